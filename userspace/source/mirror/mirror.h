/* The live source for a mirror port: takes an interface's packets through AF_XDP. */
#ifndef BLT_SOURCE_MIRROR_MIRROR_H
#define BLT_SOURCE_MIRROR_MIRROR_H

#include "source/capture/capture.h"

#define BLT_DEFAULT_MIRROR_BUFFER (64U << 20)

/* Every send is pushed before its receive, but the recording has no end. */
#define BLT_MIRROR_LIMITS                                                                          \
    ((struct blt_order_limits){.waiting = 1, .unread = 1 << 20, .unclaimed = 1 << 17})

struct blt_mirror;

/* The strings must outlive the mirror. */
struct blt_mirror_options {
    const char *interface;
    struct blt_capture_options capture;
    uint32_t buffer_bytes; /* for all queues together */
    bool force;            /* take an interface that this host uses */
    bool verbose;          /* leave the libraries to print their warnings */
};

/* Checks the interface and opens its sockets. It takes no packet until it is started. */
int blt_mirror_new(const struct blt_mirror_options *options, struct blt_mirror **out,
                   struct blt_error *error);

/* Detaches it. Its recorder may be freed before or after. */
void blt_mirror_free(struct blt_mirror *mirror);

/* Attaches the XDP program, by a link that the kernel removes when this process ends. */
int blt_mirror_start(struct blt_mirror *mirror, struct blt_recorder *recorder,
                     struct blt_error *error);

/* Becomes readable when packets wait. Call blt_mirror_poll() then, and every so often. */
int blt_mirror_fd(const struct blt_mirror *mirror);

/* Hands the order what has arrived. 0, or 1 if more is waiting, or the order's negative errno. */
int blt_mirror_poll(struct blt_mirror *mirror);

/* Whether the interface has been removed. */
bool blt_mirror_is_gone(const struct blt_mirror *mirror);

/* Detaches it, and hands the order the rest. */
int blt_mirror_stop(struct blt_mirror *mirror);

#endif
