#include "codec/deflate/predictor.h"

#include <stddef.h>

/* The candidates that each plain byte pays for. This bounds the time that any recipe can take. */
#define CREDIT_PER_BYTE 256

/* The distance beyond which SETTING_DROPS_FAR applies. */
#define FAR_DISTANCE 4096

#define WIDE_HASH_FACTOR 0x1E35A7BDU
#define BASE_MAX 0x80000000U

void predictor_init(predictor *parse)
{
    memset(parse, 0, offsetof(predictor, links));
}

static uint32_t hashed_width(const predictor *parse)
{
    return parse->settings.of[SETTING_HASH_BITS] == HASH_BITS_WIDE ? 4 : 3;
}

void predictor_start(predictor *parse, const parse_settings *settings, const uint8_t *plain,
                     uint32_t size, uint32_t position)
{
    if (parse->base > BASE_MAX) {
        predictor_init(parse);
    }
    parse->base += parse->size + DEFLATE_WINDOW_SIZE + 1;
    parse->settings = *settings;
    parse->plain = plain;
    parse->size = size;
    parse->position = position;
    parse->deferred = TOKEN_LITERAL;
    parse->credit = (uint64_t)CREDIT_PER_BYTE * size;
    /* In zlib the position 0 stands for "none", so no match ever starts there. */
    parse->hashed = hashed_width(parse) == 3;
    parse->links[0] = 0;
}

ALWAYS_INLINE uint32_t hash_at(const uint8_t *bytes, uint32_t hash_bits)
{
    if (hash_bits == HASH_BITS_WIDE) {
        return __builtin_bswap32(load32(bytes)) * WIDE_HASH_FACTOR >> (32 - HASH_BITS_WIDE);
    }
    const uint32_t shift = (hash_bits + 2) / 3;
    const uint32_t mixed = (uint32_t)bytes[0] << 2 * shift ^ (uint32_t)bytes[1] << shift ^ bytes[2];
    return mixed & ((1U << hash_bits) - 1);
}

/* Hashes all up to and including `position`, and gives the distance of its nearest candidate. */
static uint32_t first_candidate(predictor *parse, uint32_t position)
{
    if (position + hashed_width(parse) > parse->size) {
        return 0;
    }
    const uint32_t hash_bits = parse->settings.of[SETTING_HASH_BITS];
    const uint32_t base = parse->base;
    const uint8_t *plain = parse->plain;
    for (uint32_t at = parse->hashed; at <= position; at++) {
        uint32_t *head = &parse->heads[hash_at(plain + at, hash_bits)];
        const uint32_t distance = base + at - *head;
        parse->links[at % LINK_COUNT] = distance <= DEFLATE_WINDOW_SIZE ? (uint16_t)distance : 0;
        *head = base + at;
    }
    parse->hashed = max32(parse->hashed, position + 1);
    return parse->links[position % LINK_COUNT];
}

/* The distance of the candidate after the one at `distance`, or 0 if none is within `reach`. */
ALWAYS_INLINE uint32_t next_candidate(const predictor *parse, uint32_t position, uint32_t distance,
                                      uint32_t reach)
{
    const uint32_t link = parse->links[(position - distance) % LINK_COUNT];
    return link != 0 && distance + link <= reach ? distance + link : 0;
}

ALWAYS_INLINE uint32_t common_length(const uint8_t *here, uint32_t distance, uint32_t limit)
{
    for (uint32_t length = 0; length < limit; length += 8) {
        const uint64_t difference = load64(here + length) ^ load64(here - distance + length);
        if (difference != 0) {
            return min32(limit, length + (uint32_t)__builtin_ctzll(difference) / 8);
        }
    }
    return limit;
}

/* The longest match at `position` that is longer than `best`, or a literal. */
static deflate_token search(predictor *parse, uint32_t position, uint32_t best, uint32_t chain)
{
    const uint8_t *here = parse->plain + position;
    const uint32_t limit = min32(DEFLATE_MATCH_MAX, parse->size - position);
    const uint32_t nice = min32(parse->settings.of[SETTING_NICE], limit);
    const uint32_t reach = parse->settings.of[SETTING_REACH];
    const uint32_t allowed = (uint32_t)min64(chain, parse->credit);
    deflate_token found = TOKEN_LITERAL;
    uint32_t distance = first_candidate(parse, position);
    if (distance > reach || best >= limit) {
        return found;
    }
    /* On each round `best` is below the limit, and only a candidate that agrees there can win. */
    uint32_t looked_at = 0;
    while (distance != 0 && looked_at < allowed) {
        looked_at++;
        if (load16(here - distance + best - 1) == load16(here + best - 1)) {
            const uint32_t length = common_length(here, distance, limit);
            if (length > best) {
                best = length;
                found = (deflate_token){(uint16_t)length, (uint16_t)distance};
                if (length >= nice) {
                    break;
                }
            }
        }
        /* Only zlib's first candidate may lie at the very end of its reach. */
        distance = next_candidate(parse, position, distance, reach - 1);
    }
    parse->credit -= looked_at;
    return found;
}

static bool is_kept(const predictor *parse, deflate_token match)
{
    const uint32_t *settings = parse->settings.of;
    const bool is_far = match.length == hashed_width(parse) && match.distance > FAR_DISTANCE;
    return match.distance != 0 && match.length >= settings[SETTING_SHORTEST] &&
           !(is_far && settings[SETTING_DROPS_FAR]);
}

prediction predictor_predict(predictor *parse)
{
    const uint32_t *settings = parse->settings.of;
    const uint32_t chain = settings[SETTING_CHAIN];
    deflate_token match = parse->deferred;
    parse->deferred = TOKEN_LITERAL;
    if (match.distance == 0) {
        match = search(parse, parse->position, hashed_width(parse) - 1, chain);
    }
    if (!is_kept(parse, match)) {
        return (prediction){TOKEN_LITERAL, match.distance != 0 ? match.length : 0, 0};
    }
    if (!settings[SETTING_GREEDY] && match.length < settings[SETTING_LAZY]) {
        const deflate_token next =
            search(parse, parse->position + 1, match.length,
                   match.length >= settings[SETTING_GOOD] ? chain / 4 : chain);
        if (is_kept(parse, next)) {
            parse->deferred = next;
            return (prediction){TOKEN_LITERAL, match.length, next.length};
        }
    }
    return (prediction){match, match.length, 0};
}

void predictor_advance(predictor *parse, deflate_token actual)
{
    const uint32_t length = token_length(actual);
    parse->position += length;
    if (actual.distance == 0) {
        return;
    }
    parse->deferred = TOKEN_LITERAL;
    if (parse->settings.of[SETTING_GREEDY] && length > parse->settings.of[SETTING_LAZY]) {
        parse->hashed = parse->position;
    }
}

void predictor_skip(predictor *parse, uint32_t size)
{
    parse->position += size;
    if (size > 0) {
        parse->deferred = TOKEN_LITERAL;
    }
}

/*
 * Walks the candidates to the one with the wanted rank or distance, whichever is not 0, and gives
 * the other. A walk that fails costs no credit, since a reader does not repeat it.
 */
static uint32_t walk_ranks(predictor *parse, uint32_t length, uint32_t rank, uint32_t distance)
{
    const uint32_t position = parse->position;
    const uint8_t *here = parse->plain + position;
    const uint32_t reach = distance != 0 ? distance : DEFLATE_WINDOW_SIZE;
    const uint32_t allowed = (uint32_t)min64(CHAIN_MAX, parse->credit);
    uint32_t candidate = first_candidate(parse, position);
    uint32_t matching = 0;
    for (uint32_t looked_at = 1; candidate != 0 && looked_at <= allowed; looked_at++) {
        if (load16(here - candidate + length - 2) == load16(here + length - 2) &&
            common_length(here, candidate, length) == length) {
            matching++;
            if (matching == rank || candidate == distance) {
                parse->credit -= looked_at;
                return rank != 0 ? candidate : matching;
            }
        }
        candidate = next_candidate(parse, position, candidate, reach);
    }
    return 0;
}

uint32_t predictor_rank_of(predictor *parse, uint32_t length, uint32_t distance)
{
    return walk_ranks(parse, length, 0, distance);
}

uint32_t predictor_distance_of(predictor *parse, uint32_t length, uint32_t rank)
{
    return walk_ranks(parse, length, rank, 0);
}
