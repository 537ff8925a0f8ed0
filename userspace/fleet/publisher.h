/*
 * Sends a trace's blocks to JetStream, from a thread of its own. It reads them back from the ring,
 * which is thus its buffer, and no trouble with the server holds up the recording.
 */
#ifndef BLT_FLEET_PUBLISHER_H
#define BLT_FLEET_PUBLISHER_H

#include "fleet/fleet.h"
#include "trace/writer.h"

struct blt_publisher;

/* `fd` is the trace. It, `options` and `host` must outlive the publisher. 0 or a negative errno. */
int blt_publisher_new(const struct blt_fleet_options *options, const char *host, int fd,
                      uint64_t ring_bytes, struct blt_publisher **out);
void blt_publisher_free(struct blt_publisher *publisher);

/* Queues a block that has just been written at `offset`. 0 or -ENOMEM. */
int blt_publisher_add(struct blt_publisher *publisher, const struct blt_block_header *header,
                      uint64_t offset);

/* The agent has just flushed. Collectors are told so, once all before this is published. */
void blt_publisher_beat(struct blt_publisher *publisher, uint64_t trace_id);

/* Publishes the rest, unless that stalls for `patience_ns`. Returns the events never published. */
uint64_t blt_publisher_finish(struct blt_publisher *publisher, uint64_t patience_ns);

#endif
