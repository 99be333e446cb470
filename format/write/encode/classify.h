/* Sorts content into kinds from a sample, so that like shares a block with like. */
#ifndef COFFER_WRITE_ENCODE_CLASSIFY_H
#define COFFER_WRITE_ENCODE_CLASSIFY_H

#include "dedup/piece.h"

content_class content_classify(const uint8_t *data, size_t size);

static inline bool content_is_code(content_class content)
{
    return content.filter.id == COFFER_FILTER_X86 || content.filter.id == COFFER_FILTER_ARM64;
}

/* Whether a file that starts so is a program or a library. */
bool content_starts_program(const uint8_t *data, size_t size);

/* How often each byte occurs in a sample, which tells prose from markup, or two tables apart. */
typedef struct {
    uint16_t counts[256];
} content_profile;

content_profile content_profile_of(const uint8_t *data, size_t size);
bool content_profiles_alike(const content_profile *a, const content_profile *b);

static inline bool content_same(content_class a, content_class b)
{
    return a.kind == b.kind && a.filter.id == b.filter.id &&
           a.filter.parameter == b.filter.parameter;
}

#endif
