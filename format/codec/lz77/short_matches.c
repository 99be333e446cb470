#include "codec/lz77/short_matches.h"

/* A slot is fetched twice this many positions ahead, and the bytes that it names this many. */
#define PREFETCH_AHEAD 16

short_finder lz77_short_start(arena *memory, const encode_job *job)
{
    static const short_table largest[SHORT_TABLES] = {
        {.bytes = 3, .bits = 16}, {.bytes = 4, .bits = 20}, {.bytes = 6, .bits = 21}};
    short_finder finder = {.input = job->input, .size = (uint32_t)job->size};
    for (size_t i = 0; i < SHORT_TABLES; i++) {
        short_table *table = &finder.tables[i];
        *table = largest[i];
        table->bits = min32(table->bits, floor_log2(finder.size | 16));
        table->latest = arena_take_zeros(memory, sizeof *table->latest << table->bits);
    }
    return finder;
}

ALWAYS_INLINE uint32_t *slot_of(short_table table, const uint8_t *bytes)
{
    return &table.latest[hash_prefix(bytes, table.bytes, table.bits)];
}

/* An empty slot names position 0, which is compared like any other. */
ALWAYS_INLINE void probe_table(code_path path, const short_finder *finder, short_table table,
                               tree_window window)
{
    const uint8_t *input = finder->input;
    const uint32_t size = finder->size;
    for (uint32_t position = window.start; position < window.end; position++) {
        const uint8_t *here = input + position;
        __builtin_prefetch(slot_of(table, here + (size_t)2 * PREFETCH_AHEAD));
        __builtin_prefetch(input + *slot_of(table, here + PREFETCH_AHEAD));
        uint32_t *latest = slot_of(table, here);
        const uint32_t length = min32(common_wide(path, here, input + *latest), size - position);
        match_list_offer(&window.lists[position - window.start], length, position - *latest);
        *latest = position;
    }
}

ALWAYS_INLINE void find_body(code_path path, const short_finder *finder, tree_window window)
{
    for (uint32_t i = 0; i < window.end - window.start; i++) {
        window.lists[i].lengths[LIST_MAX] = 0;
    }
    for (size_t i = 0; i < SHORT_TABLES; i++) {
        probe_table(path, finder, finder->tables[i], window);
    }
}

DEFINE_TUNED(find, (const short_finder *finder, tree_window window), (finder, window))

void lz77_short_find(const short_finder *finder, tree_window window)
{
    find(finder, window);
}
