#include <string.h>

#include "base/bytes.h"
#include "base/error.h"
#include "codec/codec.h"

/* One line an algorithm: NAME stands for the `const codec NAME_codec` that its files define. */
#define CODECS(X)       \
    X(store)            \
    X(rle_plain)        \
    X(rle)              \
    X(shannon_fano)     \
    X(huffman)          \
    X(huffman16)        \
    X(adaptive_huffman) \
    X(lz78)             \
    X(lz78_primed)      \
    X(lz77)             \
    X(bwt)              \
    X(bwt_cm)           \
    X(lz77_cm)          \
    X(lz77_cm2)

#define DECLARE(name) extern const codec name##_codec;
#define ADDRESS(name) &name##_codec,

CODECS(DECLARE)

static const codec *const codecs[] = {CODECS(ADDRESS)};

const codec *codec_at(size_t index)
{
    return index < COUNT_OF(codecs) ? codecs[index] : NULL;
}

const codec *codec_by_id(uint32_t id)
{
    for (size_t i = 0; i < COUNT_OF(codecs); i++) {
        if (codecs[i]->id == id) {
            return codecs[i];
        }
    }
    return NULL;
}

size_t coffer_algorithm_count(void)
{
    return COUNT_OF(codecs);
}

coffer_algorithm coffer_algorithm_at(size_t index)
{
    const codec *method = codec_at(index);
    return method ? method->id : COFFER_ALGORITHM_AUTO;
}

const char *coffer_algorithm_name(coffer_algorithm algorithm)
{
    if (algorithm == COFFER_ALGORITHM_AUTO) {
        return "auto";
    }
    if (algorithm == COFFER_ALGORITHM_BEST) {
        return "best";
    }
    const codec *method = codec_by_id(algorithm);
    return method ? method->name : NULL;
}

coffer_status coffer_algorithm_by_name(const char *name, coffer_algorithm *algorithm)
{
    for (coffer_algorithm id = COFFER_ALGORITHM_AUTO; id <= COFFER_ALGORITHM_BEST; id++) {
        const char *known = coffer_algorithm_name(id);
        if (known && strcmp(known, name) == 0) {
            *algorithm = id;
            return COFFER_OK;
        }
    }
    return FAIL(COFFER_ERROR_NOT_FOUND, "no algorithm has that name");
}
