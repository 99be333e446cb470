#include "base/region.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/error.h"

#define ALIGNMENT 64
#define HUGE_PAGE (2 * MIB)
#define SLAB (8 * HUGE_PAGE)

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define WATCHED_HEAP
#endif
#endif

/*
 * Large regions are mapped, because malloc may keep freed memory and so break a memory bound.
 * AddressSanitizer watches only the heap.
 */
static bool is_mapped(size_t capacity)
{
#if defined(__SANITIZE_ADDRESS__) || defined(WATCHED_HEAP)
    return capacity == SIZE_MAX;
#else
    return capacity >= 64 * KIB;
#endif
}

static uint8_t *map_pages(size_t size)
{
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}

/* Huge pages spare the match finders and the suffix sort most of their TLB misses. */
static uint8_t *map_huge_pages(size_t size)
{
    uint8_t *wide = map_pages(size + HUGE_PAGE);
    if (!wide) {
        return NULL;
    }
    const size_t lead = round_up((uintptr_t)wide, HUGE_PAGE) - (uintptr_t)wide;
    /* These calls only trim and advise: the memory is good whatever they return. */
    if (lead > 0) {
        munmap(wide, lead);
    }
    munmap(wide + lead + size, HUGE_PAGE - lead);
    madvise(wide + lead, size, MADV_HUGEPAGE);
    return wide + lead;
}

/*
 * Smaller regions are cut one after another from a slab of huge pages, which spares them a fault
 * for every page. Each is still unmapped by itself, so less than one huge page is ever held unused.
 */
static uint8_t *cut_from_slab(size_t size)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static region rest;
    pthread_mutex_lock(&lock);
    if (rest.capacity < size) {
        if (rest.capacity > 0) {
            munmap(rest.data, rest.capacity);
        }
        rest.data = map_huge_pages(SLAB);
        rest.capacity = rest.data ? SLAB : 0;
    }
    uint8_t *cut = rest.data;
    if (cut) {
        rest = (region){cut + size, rest.capacity - size};
    }
    pthread_mutex_unlock(&lock);
    return cut;
}

coffer_status region_reserve(region *memory, size_t size)
{
    if (memory->data && size <= memory->capacity) {
        return COFFER_OK;
    }
    region_free(memory);
    if (size > SIZE_MAX - SLAB) {
        return FAIL_MEMORY();
    }
    size_t capacity = round_up(max_size(size, 1), ALIGNMENT);
    if (is_mapped(capacity)) {
        capacity = round_up(capacity, (size_t)sysconf(_SC_PAGESIZE));
        memory->data = capacity >= HUGE_PAGE ? map_huge_pages(capacity) : cut_from_slab(capacity);
    } else {
        memory->data = aligned_alloc(ALIGNMENT, capacity);
    }
    if (!memory->data) {
        return FAIL_MEMORY();
    }
    memory->capacity = capacity;
    return COFFER_OK;
}

coffer_status region_reserve_zeros(region *memory, size_t size)
{
    TRY(region_reserve(memory, size));
    if (!is_mapped(memory->capacity)) {
        memset(memory->data, 0, size);
    }
    return COFFER_OK;
}

void region_free(region *memory)
{
    if (is_mapped(memory->capacity)) {
        munmap(memory->data, memory->capacity);
    } else {
        free(memory->data);
    }
    *memory = (region){0};
}
