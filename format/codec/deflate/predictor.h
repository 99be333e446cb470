/*
 * Predicts a stream's tokens by searching its plain content with hash chains, as zlib does. With
 * the settings that zlib had, it finds the very same tokens.
 */
#ifndef COFFER_CODEC_DEFLATE_PREDICTOR_H
#define COFFER_CODEC_DEFLATE_PREDICTOR_H

#include "codec/deflate/token.h"

/* Hashes of fewer bits cover three bytes, as in zlib. One of so many covers four, as in Go. */
#define HASH_BITS_WIDE 17
#define CHAIN_MAX 4096

/* In the order of the recipe. */
typedef enum {
    SETTING_HASH_BITS,
    SETTING_REACH,     /* The greatest distance that is searched. */
    SETTING_CHAIN,     /* The most candidates that a search looks at. */
    SETTING_GOOD,      /* After a match this long, the lazy search looks at a quarter as many. */
    SETTING_LAZY,      /* From this length on there is no lazy search; but see SETTING_GREEDY. */
    SETTING_NICE,      /* A match this long ends a search. */
    SETTING_SHORTEST,  /* Shorter matches are dropped. */
    SETTING_DROPS_FAR, /* If 1, a match no longer than the hashed bytes is dropped if far. */
    SETTING_GREEDY,    /* If 1, no search is lazy, and matches over SETTING_LAZY go unhashed. */
    SETTING_ROUGH,     /* If 1, many predictions fail, so other models code them. */
    SETTING_COUNT
} parse_setting;

typedef struct {
    uint32_t of[SETTING_COUNT];
} parse_settings;

typedef struct {
    deflate_token token;
    uint32_t found_length; /* Of the longest match here, even if it is dropped; 0 for none. */
    uint32_t next_length;  /* Of a longer match one byte on, for which it is deferred; or 0. */
} prediction;

/* Twice the window, so that hashing a byte ahead never overwrites a link that is in reach. */
#define LINK_COUNT (2 * DEFLATE_WINDOW_SIZE)

typedef struct {
    parse_settings settings;
    const uint8_t *plain;
    uint32_t size;
    uint32_t position;      /* Of the next token. */
    uint32_t hashed;        /* The positions below this are in the chains, or were skipped. */
    deflate_token deferred; /* The match at `position` that a lazy search found, or a literal. */
    uint64_t credit;        /* The candidates that the stream's searches may still look at. */

    /* Is added to the positions in `heads`. Raising it empties the table without a write. */
    uint32_t base;
    uint32_t heads[1 << HASH_BITS_WIDE]; /* By hash, the latest position. */
    uint16_t links[LINK_COUNT]; /* By position, how far back its hash was last seen, or 0. */
} predictor;

void predictor_init(predictor *parse);

/* The plain content has CODEC_PADDING after it, and its first `position` bytes are history. */
void predictor_start(predictor *parse, const parse_settings *settings, const uint8_t *plain,
                     uint32_t size, uint32_t position);

/* Each call is followed by predictor_advance(). There is at least one byte left. */
prediction predictor_predict(predictor *parse);
void predictor_advance(predictor *parse, deflate_token actual);

/* Passes the bytes of a stored block. */
void predictor_skip(predictor *parse, uint32_t size);

/*
 * The candidates that match for `length` bytes have ranks from 1, the nearest first. These convert
 * between a distance and its rank, and give 0 if there is none.
 */
uint32_t predictor_rank_of(predictor *parse, uint32_t length, uint32_t distance);
uint32_t predictor_distance_of(predictor *parse, uint32_t length, uint32_t rank);

#endif
