#include "tree/tar/tar_sink.h"

#include <inttypes.h>
#include <stdio.h>

#include "tree/archive_source.h"
#include "tree/members.h"

/* Headers and small files are gathered into writes of this size. Larger pieces are not copied. */
#define GATHER_SIZE (128 * KIB)
#define DIRECT_SIZE_MIN (64 * KIB)

/* A tar's length is a multiple of its record size, which is 20 blocks by tradition. */
#define RECORD_SIZE (20 * (size_t)TAR_BLOCK_SIZE)

static coffer_status write_out(tar_sink *tar, const void *data, size_t size)
{
    const int error = size > 0 ? tar->write(tar->context, data, size) : 0;
    tar->written += size;
    tar->write_failed |= error != 0;
    return error == 0 ? COFFER_OK : FAIL_IO("cannot write the tar", error);
}

static coffer_status flush(tar_sink *tar)
{
    const size_t size = tar->pending.size;
    tar->pending.size = 0;
    return tar->pending.failed ? FAIL_MEMORY() : write_out(tar, tar->pending.data, size);
}

static coffer_status flush_if_full(tar_sink *tar)
{
    return tar->pending.size >= GATHER_SIZE || tar->pending.failed ? flush(tar) : COFFER_OK;
}

static coffer_status put_bytes(tar_sink *tar, const void *data, size_t size)
{
    if (size >= DIRECT_SIZE_MIN) {
        TRY(flush(tar));
        return write_out(tar, data, size);
    }
    buffer_put(&tar->pending, data, size);
    return flush_if_full(tar);
}

static coffer_status put_zeros(tar_sink *tar, uint64_t size)
{
    static const uint8_t zeros[4 * KIB];
    while (size > 0) {
        const size_t part = (size_t)min64(size, sizeof zeros);
        TRY(put_bytes(tar, zeros, part));
        size -= part;
    }
    return COFFER_OK;
}

/*
 * GNU tar starts each region on a new block and other readers do not, so regions are widened to
 * whole blocks, on which all agree. Past the limit, the last region takes in the remaining holes.
 */
static coffer_status map_extent(void *context, const coffer_extent *extent)
{
    sparse_map *map = context;
    if (extent->block == COFFER_HOLE) {
        return COFFER_OK;
    }
    const uint64_t start = extent->file_offset - extent->file_offset % TAR_BLOCK_SIZE;
    uint64_t end = extent->file_offset + extent->length;
    end += tar_padding(end);
    sparse_region *last = map->count > 0 ? &map->items[map->count - 1] : NULL;
    if (last && (start <= last->offset + last->size || map->count == SPARSE_REGIONS_MAX - 1)) {
        last->size = end - last->offset;
        return COFFER_OK;
    }
    return sparse_map_add(map, start, end - start);
}

static void put_line(buffer *text, uint64_t number)
{
    char line[32];
    buffer_put(text, line, (size_t)snprintf(line, sizeof line, "%" PRIu64 "\n", number));
}

/* Finds the regions of a file that the tar has to hold, and so the size of its content. */
static coffer_status outline_file(tar_sink *tar, member_outline *outline)
{
    const tree_entry *offer = outline->offer;
    const uint64_t size = offer->entry.size_hint;
    sparse_map *map = &tar->map;
    TRY(coffer_list_extents(offer->archive, offer->id, 0, map_extent, map));
    uint64_t end = 0;
    for (size_t i = 0; i < map->count; i++) {
        map->items[i].size = min64(map->items[i].size, size - map->items[i].offset);
        outline->content_size += map->items[i].size;
        end = map->items[i].offset + map->items[i].size;
    }
    outline->is_sparse = outline->content_size < size;
    if (!outline->is_sparse) {
        return COFFER_OK;
    }
    /* GNU tar takes the file's size from the end of the last region, which may be empty. */
    TRY(end < size ? sparse_map_add(map, size, 0) : COFFER_OK);
    put_line(&tar->map_text, map->count);
    for (size_t i = 0; i < map->count; i++) {
        put_line(&tar->map_text, map->items[i].offset);
        put_line(&tar->map_text, map->items[i].size);
    }
    outline->content_size += tar->map_text.size + tar_padding(tar->map_text.size);
    return tar->map_text.failed ? FAIL_MEMORY() : COFFER_OK;
}

/* Writes the parts of a piece of the file, or of a hole, that lie in the map's regions. */
static coffer_status take_piece(void *context, const void *data, uint64_t size)
{
    tar_sink *tar = context;
    const uint64_t piece_start = tar->position;
    tar->position += size;
    for (; tar->next_region < tar->map.count; tar->next_region++) {
        const sparse_region region = tar->map.items[tar->next_region];
        const uint64_t start = max64(region.offset, piece_start);
        const uint64_t end = min64(region.offset + region.size, tar->position);
        if (start < end) {
            TRY(data ? put_bytes(tar, (const uint8_t *)data + (start - piece_start),
                                 (size_t)(end - start))
                     : put_zeros(tar, end - start));
            tar->owed -= end - start;
        }
        if (region.offset + region.size > tar->position) {
            break;
        }
    }
    return events_advance(tar->events, size);
}

static coffer_status put_member(tar_sink *tar, const tree_entry *offer)
{
    const bool has_content = offer->entry.type == COFFER_TYPE_FILE && !offer->link_to;
    member_outline outline = {.offer = offer, .owners = tar->owners};
    tar->map.count = tar->map_text.size = tar->next_region = 0;
    tar->position = 0;
    TRY(has_content ? outline_file(tar, &outline) : COFFER_OK);
    TRY(header_writer_put(&tar->headers, &outline, &tar->pending));
    tar->owed = outline.content_size;
    if (outline.is_sparse) {
        TRY(put_bytes(tar, tar->map_text.data, tar->map_text.size));
        TRY(put_zeros(tar, tar_padding(tar->map_text.size)));
        tar->owed -= tar->map_text.size + tar_padding(tar->map_text.size);
    }
    TRY(has_content ? coffer_stream(offer->archive, offer->id, take_piece, tar) : COFFER_OK);
    TRY(put_zeros(tar, tar_padding(outline.content_size)));
    return flush_if_full(tar);
}

static coffer_status add(entry_sink *self, const tree_entry *offered, bool *taken)
{
    tar_sink *tar = (tar_sink *)self;
    const coffer_new_entry *entry = &offered->entry;
    *taken = false;
    if (entry->type == COFFER_TYPE_SOCKET) {
        return events_warn(tar->events, COFFER_SEVERITY_INCOMPLETE, entry->path,
                           "left out: a tar cannot hold a socket");
    }
    /* A root that nobody packed must not change the directory that the tar is unpacked into. */
    if (offered->id == COFFER_ROOT) {
        coffer_entry root;
        TRY(coffer_stat(offered->archive, COFFER_ROOT, &root));
        if (archive_source_is_mere_parent(&root)) {
            return COFFER_OK;
        }
    }
    *taken = true;
    const coffer_status status = put_member(tar, offered);
    if (status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_TOO_NEW) {
        failure cause = {0};
        failure_keep(&cause, status);
        members_warn_of_damage(tar->events, entry->path, status);
        return failure_raise(&cause);
    }
    return status == COFFER_OK ? events_entry(tar->events, entry->path) : status;
}

void tar_sink_init(tar_sink *tar, coffer_write_fn write, void *context, tree_events *events)
{
    *tar = (tar_sink){.sink.add = add, .events = events, .write = write, .context = context};
}

coffer_status tar_sink_finish(tar_sink *tar)
{
    TRY(put_zeros(tar, 2 * (size_t)TAR_BLOCK_SIZE));
    const uint64_t length = tar->written + tar->pending.size;
    TRY(put_zeros(tar, (RECORD_SIZE - length % RECORD_SIZE) % RECORD_SIZE));
    return flush(tar);
}

/* Readers take a tar that ends between two members as whole, so one more member is begun there. */
void tar_sink_break_off(tar_sink *tar)
{
    if (!tar->write_failed && !tar->pending.failed) {
        if (tar->owed == 0 &&
            put_zeros(tar, tar_padding(tar->written + tar->pending.size)) == COFFER_OK) {
            header_writer_put_unfinished(&tar->pending);
        }
        flush(tar);
    }
}

void tar_sink_free(tar_sink *tar)
{
    buffer_free(&tar->pending);
    header_writer_free(&tar->headers);
    coffer_free_owner_names(tar->owners);
    free(tar->map.items);
    buffer_free(&tar->map_text);
}
