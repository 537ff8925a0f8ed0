/* The table of flows, which forgets the longest idle when it is full. */
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "base/endpoint.h"
#include "source/capture/internal.h"

#define MAX_OPEN_FLOWS (1U << 19)

/* Ended connections, kept for their retransmissions, with those that have only begun, and UDP. */
#define MAX_OTHER_FLOWS (1U << 16)

void blt_flows_init(struct blt_capture *capture)
{
    for (size_t i = 0; i < ARRAY_SIZE(capture->lists); i++)
        TAILQ_INIT(&capture->lists[i].flows);
}

/* `order` is NULL when it frees the channels itself. */
static void free_flows(struct blt_order *order, struct flow *flow)
{
    for (struct flow *earlier; flow; flow = earlier) {
        earlier = flow->earlier;
        for (int side = 0; side < 2; side++) {
            if (order && flow->ends[side].channel)
                blt_order_drop_channel(order, flow->ends[side].channel);
            blt_ranges_release(&flow->ends[side].out.seen);
        }
        free(flow);
    }
}

void blt_flows_release(struct blt_capture *capture)
{
    const struct blt_map_entry *entry;

    for (size_t at = 0; (entry = blt_map_next(&capture->flows, &at));)
        free_flows(NULL, entry->pointer);
    blt_map_release(&capture->flows);
}

static void leave_list(struct blt_capture *capture, struct flow *flow)
{
    TAILQ_REMOVE(&capture->lists[flow->open].flows, flow, by_use);
    capture->lists[flow->open].count--;
}

static void forget(struct blt_capture *capture, struct flow *flow)
{
    capture->counts[BLT_COUNT_CROWDED_FLOWS] += flow->open;
    leave_list(capture, flow);
    blt_map_remove(&capture->flows, flow->hash);
    free_flows(capture->order, flow);
}

static void enter_list(struct blt_capture *capture, struct flow *flow, bool open)
{
    struct flow_list *list = &capture->lists[open];

    flow->open = open;
    TAILQ_INSERT_TAIL(&list->flows, flow, by_use);
    list->count++;
}

void blt_flows_set_open(struct blt_capture *capture, struct flow *flow, bool open)
{
    leave_list(capture, flow);
    enter_list(capture, flow, open);
}

static void make_room(struct blt_capture *capture)
{
    while (capture->lists[true].count >= MAX_OPEN_FLOWS)
        forget(capture, TAILQ_FIRST(&capture->lists[true].flows));
    while (capture->lists[false].count >= MAX_OTHER_FLOWS)
        forget(capture, TAILQ_FIRST(&capture->lists[false].flows));
}

struct flow *blt_flows_find(struct blt_capture *capture, const struct blt_segment *segment,
                            int *side)
{
    struct flow_key key = {.proto = segment->proto};
    struct flow *flow;
    uint64_t hash;

    *side = memcmp(&segment->from, &segment->to, sizeof(segment->to)) > 0;
    key.ends[*side] = segment->from;
    key.ends[!*side] = segment->to;
    hash = XXH3_64bits(&key, sizeof(key));
    flow = blt_map_pointer(&capture->flows, hash);
    if (flow && !memcmp(&flow->key, &key, sizeof(key))) {
        blt_flows_set_open(capture, flow, flow->open);
        return flow;
    }
    if (flow)
        forget(capture, flow);
    make_room(capture);
    flow = calloc(1, sizeof(*flow));
    if (!flow || blt_map_set_pointer(&capture->flows, hash, flow)) {
        free(flow);
        return NULL;
    }
    flow->key = key;
    flow->hash = hash;
    enter_list(capture, flow, false);
    return flow;
}

int blt_flows_restart(struct blt_capture *capture, struct flow *flow)
{
    struct flow *earlier = malloc(sizeof(*earlier));

    if (!earlier)
        return -ENOMEM;
    free_flows(capture->order, flow->earlier);
    *earlier = *flow;
    earlier->earlier = NULL;
    flow->earlier = earlier;
    flow->joined = false;
    memset(flow->ends, 0, sizeof(flow->ends));
    return 0;
}

static int describe_end(struct blt_capture *capture, struct flow *flow, int side)
{
    const struct blt_endpoint *here = &flow->key.ends[side], *there = &flow->key.ends[!side];
    char local[BLT_ENDPOINT_SIZE], remote[BLT_ENDPOINT_SIZE];
    const struct blt_link link = {.proto = flow->key.proto,
                                  .local = blt_format_endpoint(local, here->address, here->port),
                                  .remote =
                                      blt_format_endpoint(remote, there->address, there->port),
                                  .out_base = flow->ends[side].out.base,
                                  .in_base = flow->ends[!side].out.base};
    struct blt_channel **channel = &flow->ends[side].channel;

    if (*channel)
        return blt_order_describe(*channel, &link);
    *channel = blt_order_channel(capture->order, &link);
    return *channel ? 0 : -ENOMEM;
}

/* Data in a SYN is sent before the other direction has a base, so joining may have to wait. */
static int open_channels(struct blt_capture *capture, struct flow *flow)
{
    struct end *ends = flow->ends;
    bool joinable = ends[0].out.known && ends[1].out.known;

    if (ends[0].channel && !joinable)
        return 0;
    if (describe_end(capture, flow, 0) || describe_end(capture, flow, 1))
        return -ENOMEM;
    if (joinable)
        blt_order_join(capture->order, ends[0].channel, ends[1].channel);
    flow->joined = joinable;
    return 0;
}

int blt_flows_push(struct blt_capture *capture, struct flow *flow, int side,
                   struct blt_sighting *sighting)
{
    struct end *end = &flow->ends[side];

    if ((!flow->joined && open_channels(capture, flow)) ||
        (!end->actor && blt_nodes_assign(capture, flow, side)))
        return -ENOMEM;
    if (!end->actor) {
        capture->counts[BLT_COUNT_CROWDED_NODES]++;
        return 0;
    }
    sighting->actor = end->actor;
    sighting->channel = end->channel;
    sighting->time_ns = capture->time_ns;
    return blt_order_push(capture->order, sighting);
}
