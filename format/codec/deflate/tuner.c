#include "codec/deflate/tuner.h"

/* zlib keeps this much of its window for looking ahead. */
#define ZLIB_LOOKAHEAD 262
#define ZLIB_HASH_BITS 15
#define ZLIB_HASH_BITS_MIN 8

/* The shortest match of zlib's strategy for filtered data, which libpng asks for. */
#define FILTERED_SHORTEST 6

/* Settings that miss more than one token in so many are not those of the encoder. */
#define ROUGH_SHARE 64

/* The lead in misses that settings may give away early in the sample and still be tried. */
#define MISSES_SLACK 8

typedef struct {
    uint16_t good;
    uint16_t lazy;
    uint16_t nice;
    uint16_t chain;
    bool is_greedy;
} level_settings;

/* zlib's levels, the commonest first: 6, 9, 1, 5, 7, 8, 4, 3 and 2. */
static const level_settings levels[] = {
    {8, 16, 128, 128, false}, {32, 258, 258, 4096, false}, {4, 4, 8, 4, true},
    {8, 16, 32, 32, false},   {8, 32, 128, 256, false},    {32, 128, 258, 1024, false},
    {4, 4, 16, 16, false},    {4, 6, 32, 32, true},        {4, 5, 16, 8, true},
};

typedef struct {
    predictor *parse;
    const parse_sample *sample;
    parse_settings best;
    uint32_t misses; /* Of the best settings. */
} tuning;

static parse_settings with_level(parse_settings settings, const level_settings *level)
{
    settings.of[SETTING_GOOD] = level->good;
    settings.of[SETTING_LAZY] = level->lazy;
    settings.of[SETTING_NICE] = level->nice;
    settings.of[SETTING_CHAIN] = level->chain;
    settings.of[SETTING_GREEDY] = level->is_greedy;
    if (settings.of[SETTING_HASH_BITS] == HASH_BITS_WIDE) {
        /* Go has zlib's levels, but never shortens a search after a good match. */
        settings.of[SETTING_GOOD] = DEFLATE_MATCH_MAX;
    } else if (level->is_greedy) {
        settings.of[SETTING_DROPS_FAR] = 0;
    }
    return settings;
}

parse_settings tuner_default(void)
{
    const parse_settings common = {{[SETTING_HASH_BITS] = ZLIB_HASH_BITS,
                                    [SETTING_REACH] = DEFLATE_WINDOW_SIZE - ZLIB_LOOKAHEAD,
                                    [SETTING_SHORTEST] = DEFLATE_MATCH_MIN,
                                    [SETTING_DROPS_FAR] = 1}};
    return with_level(common, &levels[0]);
}

/* Keeps the settings if they miss less often than the best, and gives up once they fall behind. */
static void try_settings(tuning *search, parse_settings settings)
{
    const parse_sample *sample = search->sample;
    if (search->misses == 0 || memcmp(&settings, &search->best, sizeof settings) == 0) {
        return;
    }
    predictor_start(search->parse, &settings, sample->plain, sample->size, sample->position);
    uint32_t misses = 0;
    for (uint32_t i = 0; i < sample->count; i++) {
        if (!tokens_equal(predictor_predict(search->parse).token, sample->tokens[i])) {
            const uint64_t on_course = (uint64_t)search->misses * i / sample->count;
            if (++misses >= search->misses || misses > 2 * on_course + MISSES_SLACK) {
                return;
            }
        }
        predictor_advance(search->parse, sample->tokens[i]);
    }
    search->best = settings;
    search->misses = misses;
}

static void try_change(tuning *search, parse_setting setting, uint32_t value)
{
    parse_settings changed = search->best;
    changed.of[setting] = value;
    try_settings(search, changed);
}

static void try_levels(tuning *search, parse_settings common)
{
    for (size_t i = 0; i < COUNT_OF(levels); i++) {
        try_settings(search, with_level(common, &levels[i]));
    }
}

/* Tries the settings that the extremes of the sample's matches suggest. */
static void try_families(tuning *search)
{
    const parse_sample *sample = search->sample;
    uint32_t shortest = DEFLATE_MATCH_MAX;
    uint32_t farthest = 0;
    for (const deflate_token *each = sample->tokens; each < sample->tokens + sample->count;
         each++) {
        shortest = each->distance != 0 ? min32(shortest, token_length(*each)) : shortest;
        farthest = max32(farthest, each->distance);
    }
    parse_settings common = tuner_default();
    if (farthest <= 1) {
        /* zlib's strategies of runs only and of no matches at all. */
        const level_settings runs = {0, DEFLATE_MATCH_MAX, DEFLATE_MATCH_MAX, farthest != 0, true};
        parse_settings only_runs = with_level(common, &runs);
        only_runs.of[SETTING_REACH] = 1;
        try_settings(search, only_runs);
    }
    if (farthest > common.of[SETTING_REACH]) {
        common.of[SETTING_REACH] = DEFLATE_WINDOW_SIZE;
    } else if (farthest + ZLIB_LOOKAHEAD <= sample->window_size &&
               sample->size > sample->window_size) {
        common.of[SETTING_REACH] = sample->window_size - ZLIB_LOOKAHEAD;
    }
    common.of[SETTING_SHORTEST] = min32(shortest, FILTERED_SHORTEST);
    try_levels(search, common);
    /* With a hash of n bits, zlib ends a block after 2^(n - 1) - 1 tokens. */
    const uint32_t hinted_bits = floor_log2(sample->first_count + 1) + 1;
    if (sample->first_count + 1 == 1U << (hinted_bits - 1) && hinted_bits >= ZLIB_HASH_BITS_MIN &&
        hinted_bits < HASH_BITS_WIDE && hinted_bits != ZLIB_HASH_BITS) {
        common.of[SETTING_HASH_BITS] = hinted_bits;
        try_levels(search, common);
    }
    if (shortest > DEFLATE_MATCH_MIN) {
        common.of[SETTING_HASH_BITS] = HASH_BITS_WIDE;
        common.of[SETTING_REACH] = DEFLATE_WINDOW_SIZE;
        try_levels(search, common);
    }
}

static bool is_rough(const tuning *search)
{
    return search->misses > search->sample->count / ROUGH_SHARE;
}

parse_settings tuner_choose(predictor *parse, const parse_sample *sample)
{
    tuning search = {.parse = parse, .sample = sample, .misses = sample->count + 1};
    try_families(&search);
    if (search.best.of[SETTING_HASH_BITS] != HASH_BITS_WIDE) {
        /* A stream of one block gives no hint of zlib's highest memory level, which is common. */
        try_change(&search, SETTING_HASH_BITS, ZLIB_HASH_BITS + 1);
    }
    if (is_rough(&search)) {
        try_change(&search, SETTING_DROPS_FAR, !search.best.of[SETTING_DROPS_FAR]);
        try_change(&search, SETTING_GOOD, DEFLATE_MATCH_MAX);
        try_change(&search, SETTING_LAZY, DEFLATE_MATCH_MAX);
        try_change(&search, SETTING_GREEDY, !search.best.of[SETTING_GREEDY]);
    }
    search.best.of[SETTING_ROUGH] = is_rough(&search);
    return search.best;
}
