/*
 * A vector clock needs a column for each chain of events ordered by →, not for each process. When
 * an event is caused by the last event of a process, its own process inherits that chain, and hands
 * it to a process that it starts later. So a shell's thousand commands share a few columns.
 */
#include <stdlib.h>

#include "analysis/quality/internal.h"

#define NO_CHAIN UINT32_MAX

/* The ended chains that a process has inherited, oldest first. */
struct estate {
    uint32_t first, last;
    bool passed_on;
};

struct spare {
    uint32_t next;
    uint32_t since; /* the node at which its holder inherited it */
};

struct inheritance {
    const struct blt_graph *graph;
    struct chains *chains;
    struct estate *estates;
    struct spare *spares;
};

static void inherit(struct inheritance *state, struct estate *heir, uint32_t chain, uint32_t node)
{
    state->spares[chain] = (struct spare){.next = NO_CHAIN, .since = node};
    *(heir->first == NO_CHAIN ? &heir->first : &state->spares[heir->last].next) = chain;
    heir->last = chain;
}

static void pass_on(struct inheritance *state, uint32_t ended, uint32_t node)
{
    struct estate *heir = &state->estates[state->graph->nodes[node].process];
    struct estate *estate = &state->estates[ended];

    estate->passed_on = true;
    inherit(state, heir, state->chains->of_process[ended], node);
    while (estate->first != NO_CHAIN) {
        uint32_t chain = estate->first;

        estate->first = state->spares[chain].next;
        inherit(state, heir, chain, node);
    }
}

static uint32_t choose_chain(struct inheritance *state, uint32_t node)
{
    const struct blt_graph *graph = state->graph;

    for (uint32_t i = graph->nodes[node].first_cause; i < graph->nodes[node + 1].first_cause; i++) {
        struct estate *estate = &state->estates[graph->nodes[graph->causes[i]].process];
        uint32_t chain = estate->first;

        if (chain != NO_CHAIN && state->spares[chain].since <= graph->causes[i]) {
            estate->first = state->spares[chain].next;
            return chain;
        }
    }
    state->chains->first_node[state->chains->count] = node;
    return state->chains->count++;
}

static void visit(struct inheritance *state, uint32_t node)
{
    const struct blt_graph *graph = state->graph;
    uint32_t process = graph->nodes[node].process;

    if (graph->processes[process].first_node == node) {
        state->estates[process].first = NO_CHAIN;
        state->chains->of_process[process] = choose_chain(state, node);
    }
    for (uint32_t i = graph->nodes[node].first_cause; i < graph->nodes[node + 1].first_cause; i++) {
        uint32_t other = graph->nodes[graph->causes[i]].process;

        if (graph->processes[other].last_node == graph->causes[i] &&
            !state->estates[other].passed_on)
            pass_on(state, other, node);
    }
}

int blt_find_chains(const struct blt_graph *graph, uint32_t end_node, struct chains *chains)
{
    struct inheritance state = {.graph = graph,
                                .chains = chains,
                                .estates = calloc(graph->process_count, sizeof(*state.estates)),
                                .spares = calloc(graph->process_count, sizeof(*state.spares))};
    bool ready;

    *chains = (struct chains){.of_process = calloc(graph->process_count, sizeof(uint32_t)),
                              .first_node = calloc(graph->process_count, sizeof(uint32_t))};
    ready = state.estates && state.spares && chains->of_process && chains->first_node;
    for (uint32_t node = 0; ready && node < end_node; node++)
        visit(&state, node);
    free(state.estates);
    free(state.spares);
    return ready ? 0 : -ENOMEM;
}
