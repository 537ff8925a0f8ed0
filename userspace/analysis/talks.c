#include "analysis/talks.h"

#include <stdlib.h>

#include "analysis/scan.h"
#include "base/map.h"

struct census {
    const struct blt_graph *graph;
    struct blt_talks *talks;
    size_t capacity;
    uint32_t *party_of;    /* for each process */
    struct blt_map places; /* from a pair of parties to its place in `talks`, plus 1 */
};

static int form_parties(struct census *census, const struct blt_trace *trace,
                        enum blt_parties parties)
{
    struct blt_map firsts = {0};
    int rc = 0;

    for (uint32_t i = 0; i < census->graph->process_count && !rc; i++) {
        const char *name = blt_trace_process(trace, i)->name;
        uint64_t key = parties == BLT_BY_NAME ? blt_hash_text(name) : i;
        uintptr_t first = blt_map_number(&firsts, key);

        census->party_of[i] = first ? (uint32_t)first - 1 : i;
        census->talks->members[census->party_of[i]]++;
        if (!first)
            rc = blt_map_set_number(&firsts, key, i + 1);
    }
    blt_map_release(&firsts);
    return rc;
}

static int credit(struct census *census, uint32_t from, const struct blt_event *event)
{
    struct blt_talks *talks = census->talks;
    uint32_t to = census->party_of[event->process->number];
    uint64_t key = (uint64_t)from << 32 | to;
    uintptr_t place = blt_map_number(&census->places, key);

    if (!place) {
        place = talks->count + 1;
        if (BLT_RESERVE(talks->talks, census->capacity, place) ||
            blt_map_set_number(&census->places, key, place))
            return -ENOMEM;
        talks->talks[talks->count++] = (struct blt_talk){.from = from, .to = to};
    }
    talks->talks[place - 1].receives++;
    talks->talks[place - 1].bytes += event->bytes;
    return 0;
}

static int count_receive(void *context, const struct blt_event *event)
{
    struct census *census = context;
    const struct blt_graph *graph = census->graph;
    int rc = 0;

    if (event->kind != BLT_RECV)
        return 0;
    for (uint32_t i = 0; i < event->cause_count && !rc; i++) {
        uint32_t sender = graph->nodes[blt_graph_rank(graph, event->causes[i])].process;

        rc = credit(census, census->party_of[sender], event);
    }
    return !rc && event->unmatched ? credit(census, BLT_UNKNOWN_SENDER, event) : rc;
}

static int busiest_first(const void *left, const void *right)
{
    const struct blt_talk *a = left, *b = right;

    if (a->receives != b->receives)
        return a->receives < b->receives ? 1 : -1;
    if (a->from != b->from)
        return a->from > b->from ? 1 : -1;
    return (a->to > b->to) - (a->to < b->to);
}

int blt_talks_count(const struct blt_trace *trace, const struct blt_graph *graph,
                    enum blt_parties parties, struct blt_talks *talks, struct blt_error *error)
{
    struct census census = {.graph = graph,
                            .talks = talks,
                            .party_of = calloc(graph->process_count + 1, sizeof(uint32_t))};
    int rc;

    *talks = (struct blt_talks){.members = calloc(graph->process_count + 1, sizeof(uint32_t))};
    if (!census.party_of || !talks->members || form_parties(&census, trace, parties))
        rc = blt_no_memory(error);
    else
        rc = blt_scan_events(trace, 0, UINT64_MAX, count_receive, &census, error);
    if (!rc && talks->count)
        qsort(talks->talks, talks->count, sizeof(*talks->talks), busiest_first);
    blt_map_release(&census.places);
    free(census.party_of);
    return rc;
}

void blt_talks_release(struct blt_talks *talks)
{
    free(talks->talks);
    free(talks->members);
}
