/* The filters behind filter.h. spec/algorithms/filters.md defines each. */
#ifndef COFFER_CODEC_FILTER_KINDS_H
#define COFFER_CODEC_FILTER_KINDS_H

#include "codec/filter/filter.h"

#define DELTA_STRIDE_MAX 32

/*
 * Addresses count from the last of these, so that programs with the same code give the same bytes.
 */
#define ELF_MAGIC 0x464C457FU

/* The x86 filters convert the displacements from -reach to reach - 1. */
#define X86_REACH (1U << 24)
#define X86_FAR_REACH (1U << 27)

typedef enum {
    FILTER_APPLY,
    FILTER_UNDO
} filter_direction;

/* Each goes on from the cursor, as far as `size` bytes allow, and moves the cursor there. */
void x86_convert(filter_direction direction, uint32_t reach, uint8_t *data, size_t size,
                 filter_cursor *cursor);
void arm64_convert(filter_direction direction, uint8_t *data, size_t size, filter_cursor *cursor);
void delta_undo(uint8_t *data, size_t size, size_t stride, filter_cursor *cursor);

void delta_apply(uint8_t *data, size_t size, size_t stride);

/* Linked calls, less those that the filter would spoil: one that awaits the linker holds zero. */
int32_t x86_votes(const uint8_t *data, size_t size);
int32_t arm64_votes(const uint8_t *data, size_t size);

/* Counts the displacements that x86 would convert, and those that only x86-far would. */
void x86_count_reaches(const uint8_t *data, size_t size, size_t *near, size_t *far);

#endif
