#include "codec/bwt/move_to_front.h"

#include "base/cpu.h"

#if CPU_X86
#include <immintrin.h>
#endif

typedef struct {
    _Alignas(16) uint8_t bytes[256];
} mtf_list;

static void encode_portable(mtf_list *list, uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        const uint8_t byte = data[i];
        size_t rank = 0;
        for (uint8_t carried = byte;; rank++) {
            const uint8_t here = list->bytes[rank];
            list->bytes[rank] = carried;
            if (here == byte) {
                break;
            }
            carried = here;
        }
        data[i] = (uint8_t)rank;
    }
}

static void decode_portable(mtf_list *list, uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        const size_t rank = data[i];
        data[i] = list->bytes[rank];
        if (rank) {
            memmove(list->bytes + 1, list->bytes, rank);
            list->bytes[0] = data[i];
        }
    }
}

#if CPU_X86
/* The list is sixteen rows of sixteen, and the front row stays in a register. */

/* A row's bytes up to `place` move along by one, and the last of `before` comes in. */
TARGET_AVX2 ALWAYS_INLINE __m128i push_into(__m128i row, __m128i before, size_t place)
{
    const __m128i places = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m128i kept = _mm_cmpgt_epi8(places, _mm_set1_epi8((char)place));
    return _mm_blendv_epi8(_mm_alignr_epi8(row, before, 15), row, kept);
}

TARGET_AVX2 ALWAYS_INLINE uint32_t places_of(__m128i row, __m128i wanted)
{
    return (uint32_t)_mm_movemask_epi8(_mm_cmpeq_epi8(row, wanted));
}

TARGET_AVX2 ALWAYS_INLINE size_t promote_byte(__m128i *front, __m128i *rows, uint8_t byte)
{
    const __m128i wanted = _mm_set1_epi8((char)byte);
    uint32_t found = places_of(*front, wanted);
    if (LIKELY(found)) {
        *front = push_into(*front, wanted, _tzcnt_u32(found));
        return _tzcnt_u32(found);
    }
    __m128i before = *front;
    *front = _mm_alignr_epi8(before, wanted, 15);
    for (size_t i = 1;; i++) {
        const __m128i row = rows[i];
        found = places_of(row, wanted);
        if (found) {
            rows[i] = push_into(row, before, _tzcnt_u32(found));
            return 16 * i + _tzcnt_u32(found);
        }
        rows[i] = _mm_alignr_epi8(row, before, 15);
        before = row;
    }
}

/* Only the bytes that differ from the one before are looked up. Returns how many bytes it did. */
TARGET_AVX2 static size_t encode_avx2(mtf_list *list, uint8_t *data, size_t size)
{
    __m128i *rows = (__m128i *)list->bytes;
    __m128i front = rows[0];
    uint8_t bytes[1 + 64] = {[64] = list->bytes[0]};
    size_t done = 0;
    for (; done + 64 <= size; done += 64) {
        bytes[0] = bytes[64];
        memcpy(bytes + 1, data + done, 64);
        memset(data + done, 0, 64);
        uint64_t repeats = 0;
        for (size_t i = 0; i < 64; i += 16) {
            const __m128i earlier = _mm_loadu_si128((const __m128i *)(bytes + i));
            const __m128i these = _mm_loadu_si128((const __m128i *)(bytes + i + 1));
            repeats |= (uint64_t)places_of(these, earlier) << i;
        }
        for (uint64_t changes = ~repeats; changes; changes = _blsr_u64(changes)) {
            const size_t i = _tzcnt_u64(changes);
            data[done + i] = (uint8_t)promote_byte(&front, rows, bytes[i + 1]);
        }
    }
    rows[0] = front;
    return done;
}

TARGET_AVX2 ALWAYS_INLINE __m128i promote_far_rank(mtf_list *list, __m128i front, size_t rank)
{
    __m128i *rows = (__m128i *)list->bytes;
    const __m128i wanted = _mm_set1_epi8((char)list->bytes[rank]);
    __m128i before = front;
    for (size_t i = 1; i < rank / 16; i++) {
        const __m128i row = rows[i];
        rows[i] = _mm_alignr_epi8(row, before, 15);
        before = row;
    }
    rows[rank / 16] = push_into(rows[rank / 16], before, rank % 16);
    return _mm_alignr_epi8(front, wanted, 15);
}

TARGET_AVX2 static void decode_avx2(mtf_list *list, uint8_t *data, size_t size)
{
    const __m128i places = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    __m128i shuffles[16];
    for (size_t rank = 0; rank < 16; rank++) {
        shuffles[rank] = push_into(places, _mm_set1_epi8((char)rank), rank);
    }
    __m128i front = _mm_load_si128((const __m128i *)list->bytes);
    for (size_t i = 0; i < size; i++) {
        const size_t rank = data[i];
        front = LIKELY(rank < 16) ? _mm_shuffle_epi8(front, shuffles[rank])
                                  : promote_far_rank(list, front, rank);
        data[i] = (uint8_t)_mm_cvtsi128_si32(front);
    }
}
#endif

void mtf_encode(const byte_set *set, uint8_t *data, size_t size)
{
    mtf_list list;
    memcpy(list.bytes, set->bytes, sizeof list.bytes);
    size_t done = 0;
#if CPU_X86
    if (cpu_has(CPU_AVX2)) {
        done = encode_avx2(&list, data, size);
    }
#endif
    encode_portable(&list, data + done, size - done);
}

void mtf_decode(const byte_set *set, uint8_t *data, size_t size)
{
    mtf_list list;
    memcpy(list.bytes, set->bytes, sizeof list.bytes);
#if CPU_X86
    if (cpu_has(CPU_AVX2)) {
        decode_avx2(&list, data, size);
        return;
    }
#endif
    decode_portable(&list, data, size);
}
