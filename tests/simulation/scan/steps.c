#include "steps.h"

#include "support/random.h"

/* Steps prefer the first few columns, so that they often meet at one file. */
#define BUSY_COLUMNS 2

typedef struct {
    size_t row;
    size_t column;
    size_t index; /* of the inode, or 0 */
    inode *file;
} place;

static place choose_place(world *model)
{
    place at = {.row = world_below(model, ROWS)};
    at.column = world_below(model, world_below(model, 4) == 0 ? model->columns : BUSY_COLUMNS);
    at.index = model->live.rows[at.row].files[at.column];
    at.file = &model->live.inodes[at.index];
    return at;
}

/* Each step gets a place that has a file. */
static void write_file(world *model, place at)
{
    world_rewrite(model, at.file);
    at.file->size = world_choose_size(model, at.index);
    at.file->mtime = at.file->ctime;
}

static void write_and_keep_mtime(world *model, place at)
{
    world_rewrite(model, at.file);
}

static void write_many(world *model, place at)
{
    for (size_t column = 0; column < model->columns; column++) {
        const size_t index = model->live.rows[at.row].files[column];
        if (index != 0 && world_below(model, 2) == 0) {
            world_rewrite(model, &model->live.inodes[index]);
        }
    }
}

static void set_attribute(world *model, place at)
{
    at.file->attribute = world_below(model, 4) == 0 ? 0 : random_next(&model->random);
    at.file->ctime = world_file_time(model);
}

static void remove_file(world *model, place at)
{
    at.file->link_count--;
    at.file->ctime = model->live.rows[at.row].ctime = world_file_time(model);
    model->live.rows[at.row].files[at.column] = 0;
}

/* More stamps go than any sums can make up for. */
static void churn(world *model, place at)
{
    for (at.row = 0; at.row < ROWS; at.row++) {
        for (at.column = BUSY_COLUMNS; at.column < model->columns; at.column++) {
            at.index = model->live.rows[at.row].files[at.column];
            at.file = &model->live.inodes[at.index];
            if (at.index != 0 && world_below(model, 3) == 0) {
                (world_below(model, 8) == 0 ? remove_file : write_file)(model, at);
            }
        }
    }
}

static void link_file(world *model, place at)
{
    const place other = choose_place(model);
    if (other.index == at.index) {
        return;
    }
    if (other.index != 0) {
        remove_file(model, other);
    }
    at.file->link_count++;
    at.file->ctime = model->live.rows[other.row].ctime = world_file_time(model);
    model->live.rows[other.row].files[other.column] = (uint16_t)at.index;
}

/* The files in them get other paths, and keep their ctimes. */
static void swap_directories(world *model, place at)
{
    (void)at;
    if (model->live.is_crossed) {
        return;
    }
    directory *first = &model->live.rows[1 + world_below(model, ROWS - 1)];
    directory *second = &model->live.rows[1 + world_below(model, ROWS - 1)];
    const directory held = *first;
    *first = *second;
    *second = held;
    first->ctime = second->ctime = model->live.rows[0].ctime = world_file_time(model);
}

/* Mounts or unmounts. The files get other paths, and no ctime moves at all. */
static void cross_directories(world *model, place at)
{
    (void)at;
    for (size_t row = 1; row + 1 < ROWS; row += 2) {
        const directory held = model->live.rows[row];
        model->live.rows[row] = model->live.rows[row + 1];
        model->live.rows[row + 1] = held;
    }
    model->live.is_crossed = !model->live.is_crossed;
}

static void pass_time(world *model, place at)
{
    (void)at;
    static const int64_t spans[] = {TICK, 10 * TICK, 5 * SECOND, 200 * SECOND, 10000 * SECOND};
    const int64_t span = spans[world_below(model, sizeof spans / sizeof *spans)];
    model->uptime += (int64_t)world_below(model, (uint64_t)span);
}

/* Only the fault of the first store sets the times. */
static void store_through_mapping(world *model, place at)
{
    if (!model->kind->has_mappings) {
        return;
    }
    at.file->content = random_next(&model->random);
    if (!at.file->is_writable && !model->kind->misses_stores) {
        at.file->mtime = at.file->ctime = world_file_time(model);
    }
    at.file->is_mapped = at.file->is_writable = true;
}

/* More files are unsettled than a record can list. */
static void store_through_many_mappings(world *model, place at)
{
    for (at.row = 0; at.row < ROWS; at.row++) {
        for (at.column = 0; at.column < model->columns; at.column += 5) {
            at.index = model->live.rows[at.row].files[at.column];
            at.file = &model->live.inodes[at.index];
            if (at.index != 0) {
                store_through_mapping(model, at);
            }
        }
    }
}

static void write_back(world *model, place at)
{
    at.file->is_writable = false;
    at.file->is_mapped &= world_below(model, 2) == 0;
}

static void exchange_image(world *model, place at)
{
    if (model->kind->is_image) {
        at.file->content = random_next(&model->random);
        world_mount(model, &model->live);
    }
}

static void end_mappings(volume *files)
{
    for (size_t i = 0; i < INODES_MAX; i++) {
        files->inodes[i].is_mapped = files->inodes[i].is_writable = false;
    }
}

static void change_device(world *model, place at)
{
    (void)at;
    model->live.device = 1 + world_below(model, 1000);
    world_mount(model, &model->live);
    end_mappings(&model->live);
}

/*
 * A snapshot writes all pages back. One that is mounted in the place of another has its number. It
 * takes a tick: spec/changes.md names changes on both sides of it, in one tick, as unseen.
 */
static void take_snapshot(world *model, place at)
{
    (void)at;
    for (size_t i = 0; i < INODES_MAX; i++) {
        model->live.inodes[i].is_writable = false;
    }
    model->snapshot = model->live;
    model->snapshot.device += model->hazards & HAZARD_DEVICES ? world_below(model, 1000) : 0;
    world_mount(model, &model->snapshot);
    model->has_snapshot = true;
    model->uptime += TICK;
    end_mappings(&model->snapshot);
}

static void roll_back(world *model, place at)
{
    (void)at;
    const uint64_t mount = model->live.mount;
    model->live = model->has_snapshot ? model->snapshot : model->live;
    model->live.mount = mount;
    if (!model->kind->rolls_back_mounted) {
        world_mount(model, &model->live);
    }
}

/* The clock goes back, a file changes, and mostly the clock is put right again. */
static void write_under_wrong_clock(world *model, place at)
{
    int64_t *offset = model->kind->is_remote && world_below(model, 2) == 0 ? &model->server_offset
                                                                           : &model->wall_offset;
    const uint64_t span = world_below(model, 2) == 0 ? 10 * SECOND : 100000 * SECOND;
    const int64_t error = (int64_t)world_below(model, span);
    *offset -= error;
    world_rewrite(model, at.file);
    *offset += world_below(model, 4) != 0 ? error + (int64_t)world_below(model, SECOND) : 0;
}

static const struct {
    const char *name;
    void (*take)(world *model, place at);
    hazard needed;
    uint32_t weight;
} steps[] = {
    {"write", write_file, 0, 2},
    {"write and keep the mtime", write_and_keep_mtime, 0, 4},
    {"write many", write_many, 0, 1},
    {"write and remove everywhere", churn, 0, 3},
    {"mount or unmount directories", cross_directories, HAZARD_MOUNTS, 3},
    {"set an attribute", set_attribute, 0, 2},
    {"remove", remove_file, 0, 1},
    {"link", link_file, 0, 2},
    {"swap directories", swap_directories, 0, 1},
    {"let time pass", pass_time, 0, 8},
    {"store through a mapping", store_through_mapping, HAZARD_MAPPINGS, 8},
    {"store through many mappings", store_through_many_mappings, HAZARD_MAPPINGS, 4},
    {"write a page back", write_back, HAZARD_MAPPINGS, 1},
    {"exchange the image", exchange_image, HAZARD_IMAGES, 2},
    {"change the device number", change_device, HAZARD_DEVICES, 1},
    {"take a snapshot", take_snapshot, HAZARD_SNAPSHOTS, 3},
    {"roll back", roll_back, HAZARD_SNAPSHOTS, 1},
    {"write under a wrong clock", write_under_wrong_clock, HAZARD_CLOCK_STEPS, 2},
};

#define WEIGHT_MAX 8

const char *step_at_random(world *model)
{
    const place at = choose_place(model);
    if (at.index == 0) {
        world_create(model, at.row, at.column);
        return "create";
    }
    for (;;) {
        const size_t i = world_below(model, sizeof steps / sizeof *steps);
        if (!(steps[i].needed & ~model->hazards) &&
            world_below(model, WEIGHT_MAX) < steps[i].weight) {
            steps[i].take(model, at);
            return steps[i].name;
        }
    }
}

void step_to_churn(world *model)
{
    churn(model, (place){0});
}

void step_to_rest(world *model)
{
    if (model->live.is_crossed) {
        cross_directories(model, (place){0});
    }
    end_mappings(&model->live);
    model->uptime += 1000000 * SECOND;
}
