#include "codec/bwt/repeats.h"

enum {
    WIDTH_BITS = 5
};

typedef struct {
    counter width[CM_FIELD_COUNTERS];
    counter rest[1 << WIDTH_BITS][CM_FIELD_COUNTERS];
} number_model;

typedef struct {
    number_model gap;
    number_model length;
    number_model distance;
    counter same_distance[2]; /* by whether the gap is short */
} repeat_model;

/* A number of 1 or more: the place of its top bit, then the bits below. */
ALWAYS_INLINE uint32_t code_number(cm_direction direction, cm_coder *coder, number_model *model,
                                   uint32_t value)
{
    const uint32_t width =
        cm_code_field(direction, coder, model->width, WIDTH_BITS, floor_log2(value | 1));
    return 1U << width | cm_code_field(direction, coder, model->rest[width], width, value);
}

/* A length near 2^32 wraps to one that is too short. */
ALWAYS_INLINE repeat code_repeat(cm_direction direction, cm_coder *coder, repeat_model *model,
                                 uint32_t last_distance, repeat next)
{
    const uint32_t bias = REPEAT_LENGTH_MIN - 1;
    next.gap = code_number(direction, coder, &model->gap, next.gap + 1) - 1;
    next.length = code_number(direction, coder, &model->length, next.length - bias) + bias;
    counter *same = &model->same_distance[next.gap < 32];
    next.distance = cm_code_by(direction, coder, same, next.distance == last_distance)
                        ? last_distance
                        : code_number(direction, coder, &model->distance, next.distance);
    return next;
}

void repeats_encode(cm_coder *coder, const repeat_split *split)
{
    repeat_model model;
    uint32_t distance = 1;
    counters_start((counter *)&model, sizeof model / sizeof(counter));
    for (size_t i = 0; i < split->repeat_count; i++) {
        distance = code_repeat(CM_ENCODE, coder, &model, distance, split->repeats[i]).distance;
    }
}

/* What is copied already repeats too, so each round can take twice as much. */
static void copy_repeat(uint8_t *to, size_t distance, size_t length)
{
    const uint8_t *from = to - distance;
    for (size_t done = 0; done < length;) {
        const size_t count = min_size(distance + done, length - done);
        memcpy(to + done, from, count);
        done += count;
    }
}

/* The kept bytes still to be placed lie `missing` bytes after `at`. */
bool repeats_decode(cm_coder *coder, uint8_t *data, size_t size, size_t kept_size)
{
    repeat_model model;
    repeat next = {.distance = 1};
    counters_start((counter *)&model, sizeof model / sizeof(counter));
    for (size_t at = 0, missing = size - kept_size; missing > 0; missing -= next.length) {
        next = code_repeat(CM_DECODE, coder, &model, next.distance, (repeat){0});
        if (next.gap > size - missing - at || next.distance > at + next.gap ||
            next.length < REPEAT_LENGTH_MIN || next.length > missing ||
            range_decoder_overran(&coder->decoder)) {
            return false;
        }
        memmove(data + at, data + at + missing, next.gap);
        copy_repeat(data + at + next.gap, next.distance, next.length);
        at += next.gap + next.length;
    }
    return true;
}
