/* Which bytes of a stream or a datagram have been seen. A zeroed set is empty. */
#ifndef BLT_SOURCE_CAPTURE_RANGES_H
#define BLT_SOURCE_CAPTURE_RANGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BLT_MAX_HOLES 1024

struct blt_range {
    uint64_t start, end;
};

struct blt_ranges {
    struct blt_range *all; /* ascending, with a hole between any two */
    size_t count, capacity;
    uint64_t doubtful_to; /* below this, holes were closed to stay within BLT_MAX_HOLES */
};

void blt_ranges_release(struct blt_ranges *ranges);

/* The first part of `within` that has not been seen. False if there is none. */
bool blt_ranges_find_new(const struct blt_ranges *ranges, struct blt_range within,
                         struct blt_range *found);

/* 0 or -ENOMEM. */
int blt_ranges_add(struct blt_ranges *ranges, struct blt_range range);

/* Where the run of seen bytes that starts at 0 ends. */
static inline uint64_t blt_ranges_prefix(const struct blt_ranges *ranges)
{
    return ranges->count && !ranges->all[0].start ? ranges->all[0].end : 0;
}

#endif
