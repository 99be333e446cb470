#include "write/store_again.h"

#include "base/crc.h"
#include "index/archive.h"
#include "index/extents.h"
#include "write/state.h"
#include "write/writer.h"

typedef struct {
    coffer_writer *writer;
    block_health *health;
    reread_fn reread;
    void *context;
    buffer path;
    region piece;
    extent_list extents; /* of the file in hand, in the parent */
    uint32_t crc;
    failure damage;
} restorer;

static bool is_failing(restorer *job, const coffer_extent *extent)
{
    const coffer_status status = extent->block == COFFER_HOLE
                                     ? COFFER_OK
                                     : block_health_check_intact(job->health, extent->block);
    failure_keep(&job->damage, status);
    return status != COFFER_OK;
}

static coffer_status list_extents(restorer *job, coffer_id id)
{
    coffer_entry entry;
    job->damage.status = COFFER_OK;
    TRY(coffer_stat(job->health->base, id, &entry));
    TRY(extents_load(&job->health->base->index, id, &job->extents));
    job->crc = entry.crc32;
    for (size_t i = 0; i < job->extents.count; i++) {
        is_failing(job, &job->extents.items[i]);
    }
    return job->damage.status == COFFER_ERROR_MEMORY ? failure_raise(&job->damage) : COFFER_OK;
}

/* The whole file is read, since only its CRC shows that the bytes are still those that were lost.
 */
static coffer_status write_failing_bytes(restorer *job, bool *is_same)
{
    uint32_t crc = 0;
    *is_same = false;
    TRY(region_reserve(&job->piece, PIECE_SIZE_MAX));
    for (const coffer_extent *extent = job->extents.items;
         extent < job->extents.items + job->extents.count; extent++) {
        if (extent->block == COFFER_HOLE) {
            crc = crc_add_zeros(crc, extent->length);
            continue;
        }
        for (uint64_t done = 0; done < extent->length; done += PIECE_SIZE_MAX) {
            const size_t size = (size_t)min64(extent->length - done, PIECE_SIZE_MAX);
            if (!job->reread(job->context, (const char *)job->path.data, extent->file_offset + done,
                             job->piece.data, size)) {
                return COFFER_OK;
            }
            crc = crc_update(crc, job->piece.data, size);
            TRY(is_failing(job, extent) ? coffer_writer_write(job->writer, job->piece.data, size)
                                        : COFFER_OK);
        }
    }
    *is_same = crc == job->crc;
    return COFFER_OK;
}

/* Gives the file its intact extents, and for the others the next bytes of `patch`. */
static coffer_status splice(restorer *job, uint32_t file, uint32_t patch)
{
    tree *entries = &job->writer->entries;
    uint64_t next = entries->nodes[patch].first_extent;
    uint64_t used = 0;
    for (const coffer_extent *old = job->extents.items;
         old < job->extents.items + job->extents.count; old++) {
        if (!is_failing(job, old)) {
            TRY(tree_extend(entries, file, old->block, old->block_offset, old->length));
            continue;
        }
        for (uint64_t left = old->length; left > 0;) {
            const coffer_extent fresh = entries->extents[next];
            const uint64_t length = min64(left, fresh.length - used);
            TRY(tree_extend(entries, file, fresh.block, fresh.block_offset + (uint32_t)used,
                            length));
            left -= length;
            used = (used + length) % fresh.length;
            next += used == 0;
        }
    }
    node *restored = &entries->nodes[file];
    restored->crc = job->crc;
    restored->earlier = 0;
    restored->state = restored->state == NODE_REMOVED ? NODE_REMOVED : NODE_ADDED;
    return COFFER_OK;
}

static coffer_status restore_file(restorer *job, uint32_t file)
{
    coffer_writer *writer = job->writer;
    const coffer_status listed = list_extents(job, writer->entries.nodes[file].earlier);
    if (listed != COFFER_OK || job->damage.status == COFFER_OK) {
        return listed == COFFER_ERROR_DAMAGED ? COFFER_OK : listed;
    }
    uint32_t patch = 0;
    bool is_same = false;
    TRY(tree_path(&writer->entries, file, &job->path));
    TRY(writer_open_scratch_file(writer, &patch));
    TRY(write_failing_bytes(job, &is_same));
    TRY(writer_close_scratch_file(writer, patch));
    if (!is_same) {
        return COFFER_OK;
    }
    TRY(splice(job, file, patch));
    return settings_warn(
        &writer->settings, COFFER_SEVERITY_INCOMPLETE, (const char *)job->path.data,
        "its earlier copy in the archive is damaged (%s); it is stored again", job->damage.cause);
}

coffer_status update_store_again(coffer_writer *writer, reread_fn reread, void *context,
                                 bool checks_all)
{
    if (!writer->parent.archive) {
        return COFFER_OK;
    }
    restorer job = {
        .writer = writer, .health = &writer->parent.health, .reread = reread, .context = context};
    job.health->is_suspicious |= checks_all;
    coffer_status status =
        job.health->is_suspicious ? parent_entries_reveal_all(&writer->parent.entries) : COFFER_OK;
    for (uint32_t file = 0;
         job.health->is_suspicious && file < writer->entries.node_count && status == COFFER_OK;
         file++) {
        const node *each = &writer->entries.nodes[file];
        status = each->earlier != 0 && node_is_stored(each) ? restore_file(&job, file) : COFFER_OK;
    }
    failure_keep(&writer->failed, status);
    buffer_free(&job.path);
    region_free(&job.piece);
    free(job.extents.items);
    return status;
}
