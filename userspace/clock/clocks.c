#include "clock/clocks.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"

/* Shared between a lane and the slots that it has filled, and copied on a merge. */
struct entries {
    uint32_t users;
    uint32_t width;
    uint64_t counts[];
};

/* The own entry stands apart, so that an event with no cause costs O(m) and not O(processes). */
struct stamp {
    struct entries *others;
    uint64_t own;
    uint32_t column;
};

struct lane {
    struct stamp stamp;
    uint64_t process_id;
    /* A column counts on through its successive owners, so no vector is ever swept. */
    uint64_t floor;
};

struct blt_clocks {
    struct blt_bloom_params params;
    enum blt_clock_kinds kinds;
    struct lane *lanes;
    struct stamp *slots;
    uint64_t *lane_cells;
    uint64_t *slot_cells;
    size_t lane_capacity, slot_capacity, lane_cell_capacity, slot_cell_capacity;
};

static void drop_entries(struct entries *entries)
{
    if (entries && !--entries->users)
        free(entries);
}

struct blt_clocks *blt_clocks_new(const struct blt_bloom_params *params, enum blt_clock_kinds kinds)
{
    struct blt_clocks *clocks = calloc(1, sizeof(*clocks));

    if (clocks)
        *clocks = (struct blt_clocks){.params = *params, .kinds = kinds};
    return clocks;
}

void blt_clocks_free(struct blt_clocks *clocks)
{
    if (!clocks)
        return;
    for (size_t i = 0; i < clocks->lane_capacity; i++)
        drop_entries(clocks->lanes[i].stamp.others);
    for (size_t i = 0; i < clocks->slot_capacity; i++)
        drop_entries(clocks->slots[i].others);
    free(clocks->lanes);
    free(clocks->slots);
    free(clocks->lane_cells);
    free(clocks->slot_cells);
    free(clocks);
}

static uint32_t width_of(const struct stamp *stamp)
{
    return stamp->others ? stamp->others->width : 0;
}

static uint64_t count_in(const struct stamp *stamp, uint32_t column)
{
    if (column == stamp->column)
        return stamp->own;
    return column < width_of(stamp) ? stamp->others->counts[column] : 0;
}

/* Makes the stamp's entries its own, and at least so wide. NULL: no memory. */
static uint64_t *writable_counts(struct stamp *stamp, uint32_t width)
{
    uint32_t kept = width_of(stamp);
    struct entries *copy;

    if (kept >= width && stamp->others && stamp->others->users == 1)
        return stamp->others->counts;
    width = MAX(width, kept);
    copy = malloc(sizeof(*copy) + width * sizeof(uint64_t));
    if (!copy)
        return NULL;
    *copy = (struct entries){.users = 1, .width = width};
    memset(copy->counts, 0, width * sizeof(uint64_t));
    if (kept)
        memcpy(copy->counts, stamp->others->counts, kept * sizeof(uint64_t));
    drop_entries(stamp->others);
    stamp->others = copy;
    return copy->counts;
}

static int merge_vector(struct stamp *into, const struct stamp *from)
{
    uint32_t width = width_of(from);
    uint64_t *counts = writable_counts(into, MAX(width, from->column + 1));

    if (!counts)
        return -ENOMEM;
    for (uint32_t i = 0; i < width; i++)
        counts[i] = MAX(counts[i], from->others->counts[i]);
    counts[from->column] = MAX(counts[from->column], from->own);
    return 0;
}

static int keep(struct blt_clocks *clocks, uint32_t slot, const struct stamp *stamp,
                const uint64_t *cells)
{
    size_t m = clocks->params.m;

    if (BLT_RESERVE(clocks->slots, clocks->slot_capacity, slot + 1) ||
        BLT_RESERVE(clocks->slot_cells, clocks->slot_cell_capacity, (slot + 1) * m))
        return -ENOMEM;
    if (stamp->others)
        stamp->others->users++;
    drop_entries(clocks->slots[slot].others);
    clocks->slots[slot] = *stamp;
    memcpy(clocks->slot_cells + slot * m, cells, m * sizeof(*cells));
    return 0;
}

int blt_clocks_step(struct blt_clocks *clocks, const struct blt_event *event,
                    const struct blt_step *step)
{
    size_t m = clocks->params.m;
    struct lane *lane;
    uint64_t *cells;

    if (BLT_RESERVE(clocks->lanes, clocks->lane_capacity, step->lane + 1) ||
        BLT_RESERVE(clocks->lane_cells, clocks->lane_cell_capacity, (step->lane + 1) * m))
        return -ENOMEM;
    lane = &clocks->lanes[step->lane];
    cells = clocks->lane_cells + step->lane * m;
    if (lane->process_id != event->process->id || !lane->stamp.own) {
        drop_entries(lane->stamp.others);
        lane->stamp.others = NULL;
        lane->stamp.column = step->lane;
        lane->floor = lane->stamp.own;
        lane->process_id = event->process->id;
        memset(cells, 0, m * sizeof(*cells));
    }
    for (uint32_t i = 0; i < event->cause_count; i++) {
        uint32_t slot = step->cause_slots[i];

        if (clocks->kinds == BLT_BOTH_CLOCKS && merge_vector(&lane->stamp, &clocks->slots[slot]))
            return -ENOMEM;
        blt_bloom_merge(&clocks->params, cells, clocks->slot_cells + slot * m);
    }
    lane->stamp.own++;
    blt_bloom_tick(&clocks->params, cells, event->process->id, event->index);
    return step->slot == BLT_NO_SLOT ? 0 : keep(clocks, step->slot, &lane->stamp, cells);
}

const uint64_t *blt_clocks_bloom(const struct blt_clocks *clocks, uint32_t lane)
{
    return clocks->lane_cells + (size_t)lane * clocks->params.m;
}

uint64_t blt_clocks_vector(const struct blt_clocks *clocks, uint32_t lane, uint32_t column)
{
    uint64_t count = count_in(&clocks->lanes[lane].stamp, column);
    uint64_t floor = column < clocks->lane_capacity ? clocks->lanes[column].floor : 0;

    return count > floor ? count - floor : 0;
}
