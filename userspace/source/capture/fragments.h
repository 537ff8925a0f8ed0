/*
 * Puts IP fragments together. Only headers are ever read, so a datagram keeps its first bytes and
 * a note of which others were seen.
 */
#ifndef BLT_SOURCE_CAPTURE_FRAGMENTS_H
#define BLT_SOURCE_CAPTURE_FRAGMENTS_H

#include <stdbool.h>
#include <sys/queue.h>

#include "base/map.h"

#define BLT_MAX_WAITING_DATAGRAMS 8192
#define BLT_KEPT_HEAD             512

/* Bytes of which only the first `captured` are at hand. */
struct blt_span {
    const uint8_t *at;
    uint32_t captured;
    uint32_t length;
};

struct blt_fragment {
    uint64_t datagram; /* a hash of what its fragments have in common */
    uint64_t time_ns;
    struct blt_span payload;
    uint32_t offset;
    uint8_t protocol; /* counts in the first fragment only */
    bool more;
};

struct blt_fragments {
    struct blt_map waiting;
    TAILQ_HEAD(, blt_datagram) by_age;
    uint64_t lone;    /* fragments whose datagram never became whole */
    uint64_t crowded; /* fragments that were given up for want of room */
    uint8_t head[BLT_KEPT_HEAD];
};

void blt_fragments_init(struct blt_fragments *fragments);

/* Gives up on all that wait, and frees them. */
void blt_fragments_clear(struct blt_fragments *fragments);

/*
 * 0 if more are needed, or -ENOMEM. 1 if the datagram is whole: its payload and protocol are then
 * in `fragment`, until the next call.
 */
int blt_fragments_add(struct blt_fragments *fragments, struct blt_fragment *fragment);

#endif
