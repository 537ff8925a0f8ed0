#include "clock/clocks.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "clock/bloom.h"
#include "clock/vector.h"

struct lane {
    struct blt_vector vector;
    uint64_t process_id, tick_key;
};

struct blt_clocks {
    struct blt_bloom_params params;
    enum blt_clock_kinds kinds;
    /* A column counts on through its successive owners, so no vector is ever swept. */
    struct blt_vector_pool pool;
    struct lane *lanes;
    struct blt_vector *slots;
    uint64_t *lane_cells;
    uint64_t *slot_cells;
    size_t lane_capacity, slot_capacity, floor_capacity, lane_cell_capacity, slot_cell_capacity;
};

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
        blt_vector_forget(&clocks->pool, &clocks->lanes[i].vector);
    for (size_t i = 0; i < clocks->slot_capacity; i++)
        blt_vector_forget(&clocks->pool, &clocks->slots[i]);
    blt_vector_pool_release(&clocks->pool);
    free(clocks->lanes);
    free(clocks->slots);
    free(clocks->lane_cells);
    free(clocks->slot_cells);
    free(clocks);
}

static bool owns(const struct blt_clocks *clocks, uint32_t lane, uint64_t process_id)
{
    return lane < clocks->lane_capacity && clocks->lanes[lane].process_id == process_id &&
           clocks->lanes[lane].vector.own.count;
}

static int take_over(struct blt_clocks *clocks, uint32_t number, uint64_t process_id)
{
    size_t m = clocks->params.m;
    struct lane *lane;

    if (BLT_RESERVE(clocks->lanes, clocks->lane_capacity, number + 1) ||
        BLT_RESERVE(clocks->pool.floors, clocks->floor_capacity, number + 1) ||
        BLT_RESERVE(clocks->lane_cells, clocks->lane_cell_capacity, (number + 1) * m))
        return -ENOMEM;
    lane = &clocks->lanes[number];
    blt_vector_forget(&clocks->pool, &lane->vector);
    lane->vector.own.column = number;
    lane->process_id = process_id;
    lane->tick_key = blt_tick_key(clocks->params.seed, process_id);
    clocks->pool.floors[number] = lane->vector.own.count;
    memset(clocks->lane_cells + number * m, 0, m * sizeof(*clocks->lane_cells));
    return 0;
}

static int keep(struct blt_clocks *clocks, uint32_t slot, const struct blt_vector *vector,
                const uint64_t *cells)
{
    size_t m = clocks->params.m;

    if (BLT_RESERVE(clocks->slots, clocks->slot_capacity, slot + 1) ||
        BLT_RESERVE(clocks->slot_cells, clocks->slot_cell_capacity, (slot + 1) * m))
        return -ENOMEM;
    blt_vector_copy(&clocks->pool, &clocks->slots[slot], vector);
    memcpy(clocks->slot_cells + slot * m, cells, m * sizeof(*cells));
    return 0;
}

int blt_clocks_step(struct blt_clocks *clocks, const struct blt_event *event,
                    const struct blt_step *step)
{
    size_t m = clocks->params.m;
    struct blt_vector *vector;
    uint64_t *cells;

    if (!owns(clocks, step->lane, event->process->id) &&
        take_over(clocks, step->lane, event->process->id))
        return -ENOMEM;
    vector = &clocks->lanes[step->lane].vector;
    cells = clocks->lane_cells + step->lane * m;
    for (uint32_t i = 0; i < event->cause_count; i++) {
        uint32_t slot = step->cause_slots[i];

        if (clocks->kinds == BLT_BOTH_CLOCKS &&
            blt_vector_merge(&clocks->pool, vector, &clocks->slots[slot]))
            return -ENOMEM;
        blt_bloom_merge(&clocks->params, cells, clocks->slot_cells + slot * m);
    }
    vector->own.count++;
    blt_tick(&clocks->params, cells, clocks->lanes[step->lane].tick_key, event->index);
    return step->slot == BLT_NO_SLOT ? 0 : keep(clocks, step->slot, vector, cells);
}

const uint64_t *blt_clocks_bloom(const struct blt_clocks *clocks, uint32_t lane)
{
    return clocks->lane_cells + (size_t)lane * clocks->params.m;
}

uint64_t blt_clocks_vector(const struct blt_clocks *clocks, uint32_t lane, uint32_t column)
{
    uint64_t count = blt_vector_count(&clocks->lanes[lane].vector, column);

    return count && count > clocks->pool.floors[column] ? count - clocks->pool.floors[column] : 0;
}
