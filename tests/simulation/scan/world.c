#include "world.h"

#include <stdio.h>
#include <string.h>

#include "support/random.h"

#define EXT4 0xEF53
#define OVERLAY 0x794C7630
#define FUSE 0x65735546

/* npm gives every file this time, so that an mtime tells nothing. */
#define FIXED_MTIME (INT64_C(499162500) * SECOND + 1)

static const file_system kinds[] = {
    {"ext4", EXT4, .has_mappings = true},
    {"btrfs", 0x9123683E, .has_mappings = true},
    {"ZFS", 0x2FC12FC1, HAZARD_SNAPSHOTS, .has_mappings = true, .rolls_back_mounted = true},
    {"tmpfs", 0x01021994, HAZARD_MAPPINGS, .has_mappings = true, .misses_stores = true},
    {"NFS", 0x6969, HAZARD_SERVERS, .is_remote = true, .rolls_back_mounted = true},
    {"virtiofs", FUSE, HAZARD_SERVERS, .is_remote = true, .rolls_back_mounted = true},
    {"SquashFS", 0x73717368, HAZARD_IMAGES, .is_image = true, .repeats_mtime = true,
     .has_whole_seconds = true},
    {"cofferfs", FUSE, HAZARD_IMAGES, .is_image = true, .repeats_mtime = true},
    {"overlayfs on an image", OVERLAY, HAZARD_IMAGES, .is_image = true, .is_overlay = true},
    {"overlayfs on ext4", OVERLAY, .has_mappings = true, .is_overlay = true},
    {"overlayfs on tmpfs", OVERLAY, HAZARD_MAPPINGS, .has_mappings = true, .is_overlay = true,
     .misses_stores = true},
    {"an image of ext4", EXT4, HAZARD_IMAGES, .is_image = true, .has_whole_seconds = true},
};

uint64_t world_below(world *model, uint64_t limit)
{
    return random_below(&model->random, limit);
}

int64_t world_file_time(const world *model)
{
    const int64_t offset = model->kind->is_remote ? model->server_offset : model->wall_offset;
    return model->uptime / TICK * TICK + offset;
}

int64_t world_ctime(const world *model, const inode *file)
{
    const int64_t ctime = model->kind->repeats_mtime ? file->mtime : file->ctime;
    return model->kind->has_whole_seconds ? ctime / SECOND * SECOND : ctime;
}

void world_mount(world *model, volume *files)
{
    files->mount = ++model->mount_count * ROWS;
}

uint64_t world_device(const world *model, size_t row)
{
    return model->shown->device * ROWS +
           (model->shown->is_crossed && model->kind->is_remote ? row : 0);
}

uint32_t world_choose_size(world *model, size_t index)
{
    const size_t own = model->hazards & HAZARD_SHARED_NUMBERS ? 2 * index : 0;
    return (uint32_t)(16 + own + (world_below(model, 4) == 0));
}

void world_create(world *model, size_t row, size_t column)
{
    size_t index = 1;
    while (model->live.inodes[index].link_count > 0) {
        index++;
    }
    const int64_t now = world_file_time(model);
    inode *file = &model->live.inodes[index];
    *file = (inode){.link_count = 1, .size = world_choose_size(model, index)};
    file->mtime = world_below(model, 4) == 0 ? now : FIXED_MTIME;
    world_rewrite(model, file);
    model->live.rows[row].files[column] = (uint16_t)index;
    model->live.rows[row].ctime = now;
}

void world_rewrite(world *model, inode *file)
{
    file->content = random_next(&model->random);
    file->ctime = world_file_time(model);
}

/* The one race that spec/changes.md names as unseen needs such a file. */
static bool has_file_from_future(const world *model)
{
    for (size_t i = 0; i < INODES_MAX; i++) {
        const inode *file = &model->live.inodes[i];
        if (file->link_count > 0 && file->ctime > world_file_time(model)) {
            return true;
        }
    }
    return false;
}

static void race(world *model, size_t index)
{
    inode *file = &model->live.inodes[index];
    if (file->link_count > 0 && !model->has_raced[index] &&
        !(model->kind->is_remote && has_file_from_future(model))) {
        model->has_raced[index] = true;
        world_rewrite(model, file);
    }
}

void world_after_read(world *model, size_t index)
{
    model->was_read[index] = true;
    const bool has_races = model->hazards & HAZARD_RACES;
    if (has_races && world_below(model, 3) == 0) {
        race(model, index);
    }
    if (world_below(model, 8) == 0) {
        model->uptime += (int64_t)world_below(model, 100 * MILLISECOND);
    }
    if (has_races && world_below(model, 8) == 0) {
        race(model, world_below(model, ROWS * model->columns));
    }
}

static void fill_tree(world *model)
{
    for (size_t row = 0; row < ROWS; row++) {
        model->live.rows[row].number = (uint32_t)(INODES_MAX + row);
        model->live.rows[row].ctime = world_file_time(model);
        for (size_t column = 0; column < model->columns; column++) {
            model->uptime += world_below(model, 4) == 0 ? TICK : 0;
            if (world_below(model, 8) != 0) {
                world_create(model, row, column);
            }
        }
    }
}

void world_init(world *model, uint64_t seed, uint32_t hazards)
{
    memset(model, 0, sizeof *model);
    model->random = seed;
    model->hazards = hazards != 0 ? hazards : (uint32_t)world_below(model, HAZARD_ALL + 1);
    do {
        model->kind = &kinds[world_below(model, sizeof kinds / sizeof *kinds)];
    } while (model->kind->needed & ~model->hazards);
    /* Only a large tree has more files than the stat cache can tell apart. */
    model->columns = world_below(model, 6) == 0 ? COLUMNS_MAX : 2 + world_below(model, 12);
    model->refuses_leases = world_below(model, 3) == 0;
    model->uptime = 1000 * SECOND;
    model->wall_offset = 1700000000 * SECOND + (int64_t)world_below(model, SECOND);
    model->server_offset =
        model->wall_offset + (int64_t)world_below(model, 7200 * SECOND) - 3600 * SECOND;
    model->numbers_mounts = world_below(model, 8) != 0;
    model->live.is_crossed = model->kind->is_remote && seed % 2 == 0;
    model->live.device = 1;
    world_mount(model, &model->live);
    model->shown = &model->live;
    fill_tree(model);
}

void inode_content(const inode *file, uint8_t bytes[CONTENT_SIZE_MAX])
{
    uint64_t state = file->content;
    random_bytes(&state, bytes, file->size);
}

void place_path(size_t row, size_t column, char path[PLACE_PATH_SIZE])
{
    if (column == COLUMNS_MAX) {
        snprintf(path, PLACE_PATH_SIZE, row == 0 ? "." : "d%u", (unsigned)row);
    } else if (row == 0) {
        snprintf(path, PLACE_PATH_SIZE, "f%u", (unsigned)column);
    } else {
        snprintf(path, PLACE_PATH_SIZE, "d%u/f%u", (unsigned)row, (unsigned)column);
    }
}
