/* Clusters the groups of symbols: give each its cheapest table, fit the tables to them, repeat. */
#include "codec/bwt/rank_format.h"
#include "codec/entropy/log2.h"
#include "codec/entropy/prefix_code.h"

enum {
    COST_UNIT = 8, /* costs are in eighths of a bit */
    HEIGHTS = 256,
    ROUNDS = 8,
    UNSEEN_BITS = RANK_CODE_BITS_MAX + 1
};

typedef struct {
    uint32_t counts[RANK_TABLES_MAX][RANK_ALPHABET_MAX];
    uint32_t follows[RANK_TABLES_MAX][RANK_TABLES_MAX]; /* by the table before */
} usage;

/* A symbol's costs under all tables lie side by side, so that they add up as one vector. */
typedef struct {
    int16_t symbols[RANK_ALPHABET_MAX][RANK_TABLES_MAX];
    int16_t selectors[RANK_TABLES_MAX][RANK_TABLES_MAX];
} prices;

typedef struct {
    const uint16_t *symbols;
    size_t symbol_count;
    uint8_t *selectors;
} groups;

static size_t group_size(const groups *all, size_t group)
{
    return min_size(RANK_GROUP, all->symbol_count - group * RANK_GROUP);
}

/* A table must earn what it costs to store, which grows with the alphabet. */
static size_t table_count_for(size_t symbol_count, size_t alphabet)
{
    size_t count = 1;
    while (count < RANK_TABLES_MAX && count * count * 20 * (alphabet + 32) < symbol_count) {
        count++;
    }
    return count;
}

/* The first guess: equal shares of the groups, in the order of how high their ranks are. */
static void seed_selectors(const groups *all, size_t table_count)
{
    const size_t group_count = rank_group_count(all->symbol_count);
    size_t members[HEIGHTS] = {0};
    for (size_t group = 0; group < group_count; group++) {
        uint32_t bits = 0;
        for (size_t i = 0; i < group_size(all, group); i++) {
            bits += floor_log2(all->symbols[group * RANK_GROUP + i] + 1U);
        }
        all->selectors[group] = (uint8_t)min32(bits, HEIGHTS - 1);
        members[all->selectors[group]]++;
    }
    uint8_t table_of[HEIGHTS];
    for (size_t height = 0, below = 0; height < HEIGHTS; below += members[height++]) {
        table_of[height] = (uint8_t)(below * table_count / (group_count + 1));
    }
    for (size_t group = 0; group < group_count; group++) {
        all->selectors[group] = table_of[all->selectors[group]];
    }
}

static void count_usage(const groups *all, usage *used)
{
    memset(used, 0, sizeof *used);
    size_t before = 0;
    for (size_t group = 0; group < rank_group_count(all->symbol_count); group++) {
        const size_t table = all->selectors[group];
        const size_t size = group_size(all, group);
        for (size_t i = 0; i < size; i++) {
            used->counts[table][all->symbols[group * RANK_GROUP + i]]++;
        }
        used->follows[before][table]++;
        before = table;
    }
}

static uint32_t sum_of(const uint32_t *counts, size_t size)
{
    uint32_t sum = 0;
    for (size_t i = 0; i < size; i++) {
        sum += counts[i];
    }
    return sum;
}

/* What has not been seen counts as seen half a time. No code is shorter than a bit. */
static int16_t price(uint32_t count, uint32_t total)
{
    const uint32_t cost = log2_fixed(2 * total + 64) - log2_fixed(2 * count + 1);
    return (int16_t)max32(cost * COST_UNIT >> LOG2_FRACTION_BITS, COST_UNIT);
}

static void price_by_counts(prices *costs, const usage *used, const rank_tables *tables)
{
    memset(costs, 0, sizeof *costs);
    for (size_t table = 0; table < tables->count; table++) {
        const uint32_t total = sum_of(used->counts[table], tables->alphabet);
        for (size_t symbol = 0; symbol < tables->alphabet; symbol++) {
            costs->symbols[symbol][table] = price(used->counts[table][symbol], total);
        }
        const uint32_t groups_after = sum_of(used->follows[table], tables->count);
        for (size_t next = 0; next < tables->count; next++) {
            costs->selectors[table][next] = price(used->follows[table][next], groups_after);
        }
    }
}

ALWAYS_INLINE void add_costs(int16_t *sums, const int16_t *costs)
{
    typedef int16_t cost_vector __attribute__((vector_size(16), aligned(2), may_alias));
    for (size_t i = 0; i < RANK_TABLES_MAX * sizeof *sums / sizeof(cost_vector); i++) {
        ((cost_vector *)sums)[i] += ((const cost_vector *)costs)[i];
    }
}

static void assign_groups(const groups *all, const prices *costs, size_t table_count)
{
    size_t before = 0;
    for (size_t group = 0; group < rank_group_count(all->symbol_count); group++) {
        const uint16_t *symbols = all->symbols + group * RANK_GROUP;
        const size_t size = group_size(all, group);
        int16_t sums[RANK_TABLES_MAX] = {0};
        for (size_t i = 0; i < size; i++) {
            add_costs(sums, costs->symbols[symbols[i]]);
        }
        add_costs(sums, costs->selectors[before]);
        uint32_t best = UINT32_MAX;
        for (uint32_t table = 0; table < table_count; table++) {
            best = min32(best, (uint32_t)sums[table] * RANK_TABLES_MAX + table);
        }
        before = best % RANK_TABLES_MAX;
        all->selectors[group] = (uint8_t)before;
    }
}

static void fit_codes(rank_tables *tables, const usage *used)
{
    uint64_t scratch[HUFFMAN_SCRATCH_WORDS(RANK_ALPHABET_MAX)];
    for (size_t table = 0; table < tables->count; table++) {
        huffman_lengths(used->counts[table], tables->alphabet, RANK_CODE_BITS_MAX,
                        tables->lengths[table], scratch);
        huffman_lengths(used->follows[table], tables->count, RANK_SELECTOR_BITS_MAX,
                        tables->selector_lengths[table], scratch);
    }
}

static void price_by_codes(prices *costs, const rank_tables *tables)
{
    for (size_t table = 0; table < tables->count; table++) {
        for (size_t symbol = 0; symbol < tables->alphabet; symbol++) {
            const uint8_t length = tables->lengths[table][symbol];
            costs->symbols[symbol][table] = (int16_t)(COST_UNIT * (length ? length : UNSEEN_BITS));
        }
    }
}

void rank_tables_choose(rank_tables *tables, const uint16_t *symbols, size_t symbol_count,
                        uint8_t *selectors)
{
    const groups all = {symbols, symbol_count, selectors};
    usage used;
    prices costs;
    tables->count = table_count_for(symbol_count, tables->alphabet);
    seed_selectors(&all, tables->count);
    count_usage(&all, &used);
    for (int round = 0; round < ROUNDS; round++) {
        price_by_counts(&costs, &used, tables);
        /* Fractional prices find better clusters; whole bits then fit them to the real codes. */
        if (round >= ROUNDS / 2) {
            fit_codes(tables, &used);
            price_by_codes(&costs, tables);
        }
        assign_groups(&all, &costs, tables->count);
        count_usage(&all, &used);
    }
    fit_codes(tables, &used);
}
