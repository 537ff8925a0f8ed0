/* The paper's three experiments, as a source. docs/paper.md gives their schedulers. */
#ifndef BLT_SOURCE_SIM_SIM_H
#define BLT_SOURCE_SIM_SIM_H

#include "order/order.h"

#define BLT_SIM_MAX_N      10000
#define BLT_SIM_MAX_EVENTS 1000000000

enum blt_topology {
    BLT_COMPLETE,
    BLT_STAR,
    BLT_BROADCAST,
    BLT_TOPOLOGY_COUNT,
};

extern const char *const blt_topology_names[BLT_TOPOLOGY_COUNT];

struct blt_sim_options {
    enum blt_topology topology;
    uint32_t n;
    uint64_t seed;
    double internal; /* for the complete graph: pr_i */
    uint64_t events; /* for the complete graph; 0 for n² */
};

/* How many events the execution has. */
uint64_t blt_sim_events(const struct blt_sim_options *options);

/* Pushes the whole execution. 0, or the order's negative errno. */
int blt_simulate(const struct blt_sim_options *options, struct blt_order *order);

#endif
