#include "base/util.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#define HUGE_PAGE (2U << 20)

void blt_error_set(struct blt_error *error, const char *format, ...)
{
    int saved = errno;
    va_list arguments;

    if (!error)
        return;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof(error->message), format, arguments);
    va_end(arguments);
    errno = saved;
}

int blt_fail_reading(struct blt_error *error, int rc, const char *name)
{
    const char *next_step = "check the path and its disk";

    if (rc == -ENOMEM)
        return blt_no_memory(error);
    if (rc == -EACCES)
        next_step = "a trace is private to whoever recorded it, so use sudo or have it shared";
    else if (rc == -EISDIR)
        next_step = "name a file in it";
    return blt_fail(error, rc, "cannot read %s: %s; %s", name, strerror(-rc), next_step);
}

void *blt_alloc_uncleared(size_t count, size_t size)
{
    size_t bytes, alignment;
    void *memory;

    if (__builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX)
        return NULL;
    alignment = bytes >= HUGE_PAGE / 2 ? HUGE_PAGE : BLT_CACHE_LINE;
    bytes = roundup(MAX(bytes, 1), alignment);
    memory = aligned_alloc(alignment, bytes);
    if (memory && alignment == HUGE_PAGE)
        madvise(memory, bytes, MADV_HUGEPAGE);
    return memory;
}

void *blt_alloc_large(size_t count, size_t size)
{
    void *memory = blt_alloc_uncleared(count, size);

    return memory ? memset(memory, 0, count * size) : NULL;
}

int blt_array_grow(void *array_address, size_t *capacity, size_t wanted, size_t item_size)
{
    size_t grown = MAX(wanted, MAX(*capacity * 2, 4));
    char *items;

    memcpy(&items, array_address, sizeof(items));
    items = reallocarray(items, grown, item_size);
    if (!items)
        return -ENOMEM;
    memset(items + *capacity * item_size, 0, (grown - *capacity) * item_size);
    memcpy(array_address, &items, sizeof(items));
    *capacity = grown;
    return 0;
}

int blt_compare_u64(const void *left, const void *right)
{
    const uint64_t *a = left, *b = right;

    return (*a > *b) - (*a < *b);
}

uint64_t blt_monotonic_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_S + (uint64_t)now.tv_nsec;
}
