#include "source/capture/ranges.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"

void blt_ranges_release(struct blt_ranges *ranges)
{
    free(ranges->all);
    *ranges = (struct blt_ranges){0};
}

/* The first range that ends at or after `position`. */
static size_t seek(const struct blt_ranges *ranges, uint64_t position)
{
    size_t low = 0, high = ranges->count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (ranges->all[middle].end < position)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool blt_ranges_find_new(const struct blt_ranges *ranges, struct blt_range within,
                         struct blt_range *found)
{
    size_t at = seek(ranges, within.start);

    *found = within;
    if (at < ranges->count && ranges->all[at].start <= within.start)
        found->start = ranges->all[at++].end;
    if (at < ranges->count)
        found->end = MIN(found->end, ranges->all[at].start);
    return found->start < found->end;
}

/* Puts `range` in place of those from `first` to before `last`. There is room for it. */
static void replace(struct blt_ranges *ranges, size_t first, size_t last, struct blt_range range)
{
    if (last != first + 1)
        memmove(&ranges->all[first + 1], &ranges->all[last],
                (ranges->count - last) * sizeof(range));
    ranges->all[first] = range;
    ranges->count = ranges->count + 1 - (last - first);
}

int blt_ranges_add(struct blt_ranges *ranges, struct blt_range range)
{
    size_t first = seek(ranges, range.start), last = first;

    if (range.start >= range.end)
        return 0;
    if (BLT_RESERVE(ranges->all, ranges->capacity, ranges->count + 1))
        return -ENOMEM;
    for (; last < ranges->count && ranges->all[last].start <= range.end; last++) {
        range.start = MIN(range.start, ranges->all[last].start);
        range.end = MAX(range.end, ranges->all[last].end);
    }
    replace(ranges, first, last, range);
    if (ranges->count > BLT_MAX_HOLES + 1) {
        ranges->doubtful_to = MAX(ranges->doubtful_to, ranges->all[1].start);
        replace(ranges, 0, 2, (struct blt_range){ranges->all[0].start, ranges->all[1].end});
    }
    return 0;
}
