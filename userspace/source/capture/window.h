/*
 * Puts nearby segments in the order of their time stamps. A tool that drains a buffer for each
 * interface or processor writes them out of order, and a node's events would be too.
 */
#ifndef BLT_SOURCE_CAPTURE_WINDOW_H
#define BLT_SOURCE_CAPTURE_WINDOW_H

#include "source/capture/decode.h"

#define BLT_WINDOW 4096

/* A ring from `head` to `tail`, which count from 0. */
struct blt_window {
    struct blt_segment slots[BLT_WINDOW];
    uint16_t order[BLT_WINDOW]; /* of the slots */
    uint64_t head, tail;
};

void blt_window_init(struct blt_window *window);

static inline bool blt_window_is_full(const struct blt_window *window)
{
    return window->tail - window->head == BLT_WINDOW;
}

/* The slot to fill before blt_window_admit(). The window must not be full. */
struct blt_segment *blt_window_vacancy(struct blt_window *window);
void blt_window_admit(struct blt_window *window);

/* The earliest segment, which lasts until the next vacancy is filled; NULL if there is none. */
const struct blt_segment *blt_window_take(struct blt_window *window);

#endif
