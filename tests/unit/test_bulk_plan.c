/* The order of a bulk read's steps, which decides how many writes a file takes. */
#include "read/bulk/bulk_plan.h"
#include "support/unit.h"

#define LARGE_BLOCKS 8
#define EDITS_A_BLOCK 64
#define EDIT_SIZE 16
#define STRETCH (MIB / EDITS_A_BLOCK)

static void add_step(bulk_plan *plan, uint32_t size)
{
    const bulk_step step = {.record.original_size = size, .number = plan->steps.count};
    assert_true(ARRAY_PUSH(plan->steps, step));
}

/* One file: a segment for each large block, with edits from one small block that comes last. */
static void plan_edited_file(bulk_plan *plan)
{
    add_step(plan, 0);
    for (uint32_t block = 0; block < LARGE_BLOCKS; block++) {
        const bulk_segment segment = {.file_offset = block * MIB,
                                      .first_extent = (uint32_t)plan->extents.count,
                                      .extent_count = 2 * EDITS_A_BLOCK};
        assert_true(ARRAY_PUSH(plan->segments, segment));
        add_step(plan, MIB);
        for (uint32_t i = 0; i < EDITS_A_BLOCK; i++) {
            const bulk_extent old = {block + 1, (uint32_t)(i * STRETCH), STRETCH - EDIT_SIZE};
            const bulk_extent edit = {LARGE_BLOCKS + 1, (block * EDITS_A_BLOCK + i) * EDIT_SIZE,
                                      EDIT_SIZE};
            assert_true(ARRAY_PUSH(plan->extents, old));
            assert_true(ARRAY_PUSH(plan->extents, edit));
        }
    }
    add_step(plan, LARGE_BLOCKS * EDITS_A_BLOCK * EDIT_SIZE);
    assert_true(ARRAY_PUSH(plan->files, (bulk_file){.size = LARGE_BLOCKS * MIB}));
}

TEST(an_edited_file_is_delivered_whole_with_room_for_its_edits_alone)
{
    bulk_plan plan = {0};
    plan_edited_file(&plan);
    assert_ok(bulk_plan_arrange(&plan, 64 * KIB));
    assert_int_equal(plan.segments.count, LARGE_BLOCKS);
    bulk_plan_free(&plan);
}

TEST(without_room_the_blocks_keep_their_order)
{
    bulk_plan plan = {0};
    plan_edited_file(&plan);
    assert_ok(bulk_plan_arrange(&plan, 0));
    for (size_t i = 0; i < plan.steps.count; i++) {
        assert_int_equal(plan.steps.items[i].number, i);
    }
    assert_int_equal(plan.segments.count, 2 * LARGE_BLOCKS * EDITS_A_BLOCK);
    bulk_plan_free(&plan);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_edited_file_is_delivered_whole_with_room_for_its_edits_alone),
        cmocka_unit_test(without_room_the_blocks_keep_their_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
