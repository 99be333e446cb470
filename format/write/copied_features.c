#include "write/copied_features.h"

#include <stdlib.h>

#include "base/error.h"
#include "index/feature_table.h"
#include "write/state.h"

static int by_block(const void *left, const void *right)
{
    const feature_record *a = left;
    const feature_record *b = right;
    if (a->block != b->block) {
        return a->block < b->block ? -1 : 1;
    }
    return a->key != b->key ? (a->key < b->key ? -1 : 1)
                            : (a->cell > b->cell) - (a->cell < b->cell);
}

coffer_status copied_features_load(copied_features *known, coffer_archive *generation)
{
    TRY(feature_table_load(&generation->index, 0, &known->by_block));
    ARRAY_SORT(known->by_block, by_block);
    return COFFER_OK;
}

coffer_status writer_copy_features(coffer_writer *writer, const copied_features *known,
                                   uint32_t original, uint32_t number, bool *has_any)
{
    const feature_record *records = known->by_block.items;
    size_t low = 0;
    for (size_t high = known->by_block.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (records[middle].block < original) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    *has_any = false;
    for (; low < known->by_block.count && records[low].block == original; low++) {
        TRY(new_features_add(&writer->features,
                             (feature_record){records[low].key, number, records[low].cell}));
        *has_any = true;
    }
    return COFFER_OK;
}

coffer_status writer_sketch_block(coffer_writer *writer, coffer_slice bytes, uint32_t number)
{
    return new_features_add_block(&writer->features, bytes, number);
}

void copied_features_free(copied_features *known)
{
    free(known->by_block.items);
}
