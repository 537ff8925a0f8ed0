/* Small helpers that every stage uses. */
#ifndef BLT_BASE_UTIL_H
#define BLT_BASE_UTIL_H

#include <errno.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/param.h>

#include "bloomtrace/error.h"
#include "ticks.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

#define NS_PER_MS 1000000ULL
#define NS_PER_S  1000000000ULL

void blt_error_set(struct blt_error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Fills `error` and gives `code`. A macro, so that the static analyser sees the value. */
#define blt_fail(error, code, ...) (blt_error_set((error), __VA_ARGS__), (code))

#define BLT_NO_MEMORY "out of memory; allow more (ulimit -v), or work on a smaller input"

static inline int blt_no_memory(struct blt_error *error)
{
    return blt_fail(error, -ENOMEM, BLT_NO_MEMORY);
}

/* For a file that cannot be opened or read, with the negative errno `rc`, which it returns. */
int blt_fail_reading(struct blt_error *error, int rc, const char *name);

/* The negative errno of the call that just failed. */
static inline int blt_errno(void)
{
    int code = errno;

    return code > 0 ? -code : -EIO;
}

#define BLT_CACHE_LINE 64

/*
 * For an array that may be as long as a trace: aligned to a cache line, and if it is large on huge
 * pages, since faulting it in would otherwise cost as much as filling it. free() releases it.
 */
void *blt_alloc_uncleared(size_t count, size_t size);
void *blt_alloc_large(size_t count, size_t size); /* zeroed */

int blt_array_grow(void *array_address, size_t *capacity, size_t wanted, size_t item_size);

/* Makes room in `array` for `wanted` items, zeroing the new ones. 0 or -ENOMEM. */
#define BLT_RESERVE(array, capacity, wanted)                                                       \
    ((size_t)(wanted) <= (capacity)                                                                \
         ? 0                                                                                       \
         : blt_array_grow(&(array), &(capacity), (wanted), sizeof(__typeof__((array)[0]))))

static inline uint64_t blt_add_capped(uint64_t a, uint64_t b)
{
    return a + MIN(b, UINT64_MAX - a);
}

/* For qsort(): ascending uint64_t. */
int blt_compare_u64(const void *left, const void *right);

uint64_t blt_monotonic_ns(void);

uint64_t blt_hash_text(const char *text);

/* What blt_identify() takes for a host. */
uint64_t blt_host_key(const char *host);

/* Maps a uniform 64-bit number onto 0 .. bound - 1. */
static inline uint32_t blt_scale(uint64_t uniform, uint32_t bound)
{
    return (uint32_t)(((unsigned __int128)uniform * bound) >> 64);
}

#endif
