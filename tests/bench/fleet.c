/*
 * Writes the traces of simulated hosts, as host-N.blt. Each host's process sends over TCP to a few
 * others, which read a little later. The clocks are up to ten seconds apart.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/util.h"
#include "trace/writer.h"

#define PEERS     8
#define IN_FLIGHT 64
#define NAME_SIZE 32

struct host {
    struct blt_writer *writer;
    struct blt_process process;
    char name[NAME_SIZE], endpoint[NAME_SIZE];
    uint64_t events, skew_ns, sent[PEERS];
};

struct message {
    uint32_t from, peer;
    uint64_t position, bytes;
};

static void check(int rc)
{
    if (rc) {
        fprintf(stderr, "fleet: error %d\n", rc);
        exit(1);
    }
}

static void start_host(struct host *host, uint32_t number, uint64_t *random)
{
    const struct blt_writer_options options = {BLT_BLOOM_DEFAULTS, BLT_ENDLESS_RING};

    snprintf(host->name, NAME_SIZE, "host-%u.blt", number);
    snprintf(host->endpoint, NAME_SIZE, "10.0.%u.%u:80", number / 256, number % 256);
    host->process = (struct blt_process){.id = blt_process_id(host->name, 1, 0),
                                         .pid = 1,
                                         .host = host->name,
                                         .name = "node",
                                         .container = ""};
    host->skew_ns = blt_random(random) % (10 * NS_PER_S);
    check(blt_writer_new(creat(host->name, 0600), &options, &host->writer));
}

static void act(struct host *hosts, uint32_t count, const struct message *message, bool sends,
                uint64_t time_ns)
{
    struct host *from = &hosts[message->from];
    struct host *to = &hosts[(message->from + message->peer + 1) % count];
    struct host *host = sends ? from : to;
    uint64_t connection = (uint64_t)message->from * PEERS + message->peer + 1;
    uint32_t forth = (uint32_t)blt_mix(connection), back = (uint32_t)(blt_mix(connection) >> 32);
    const struct blt_link link = {.id = connection * 2 + sends,
                                  .local = host->endpoint,
                                  .remote = (sends ? to : from)->endpoint,
                                  .out_base = sends ? forth : back,
                                  .in_base = sends ? back : forth};

    host->events++;
    check(blt_writer_add(host->writer, &(struct blt_event){.gsn = host->events,
                                                           .index = host->events,
                                                           .time_ns = time_ns + host->skew_ns,
                                                           .bytes = message->bytes,
                                                           .position = message->position,
                                                           .process = &host->process,
                                                           .link = &link,
                                                           .tid = 1,
                                                           .kind = sends ? BLT_SEND : BLT_RECV,
                                                           .unmatched = !sends,
                                                           .placed = true}));
}

int main(int argc, char **argv)
{
    uint32_t count = argc == 3 ? (uint32_t)strtoul(argv[1], NULL, 10) : 0;
    uint64_t messages = count ? strtoull(argv[2], NULL, 10) / 2 : 0, random = 1, time_ns = 0;
    struct message wire[IN_FLIGHT] = {0};
    struct host *hosts;

    if (count <= PEERS) {
        fprintf(stderr, "usage: fleet HOSTS EVENTS, with more than %d hosts\n", PEERS);
        return 2;
    }
    hosts = calloc(count, sizeof(*hosts));
    check(hosts ? 0 : -ENOMEM);
    for (uint32_t i = 0; i < count; i++)
        start_host(&hosts[i], i, &random);
    for (uint64_t i = 0; i < messages + IN_FLIGHT; i++) {
        struct message *message = &wire[i % IN_FLIGHT];

        time_ns += 1 + blt_scale(blt_random(&random), 2000);
        if (i >= IN_FLIGHT)
            act(hosts, count, message, false, time_ns);
        if (i >= messages)
            continue;
        message->from = blt_scale(blt_random(&random), count);
        message->peer = blt_scale(blt_random(&random), PEERS);
        message->bytes = 1 + blt_scale(blt_random(&random), 1400);
        message->position = hosts[message->from].sent[message->peer];
        hosts[message->from].sent[message->peer] += message->bytes;
        act(hosts, count, message, true, time_ns);
    }
    for (uint32_t i = 0; i < count; i++) {
        check(blt_writer_finish(hosts[i].writer));
        blt_writer_free(hosts[i].writer);
    }
    free(hosts);
    return 0;
}
