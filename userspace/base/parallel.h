/* Running independent tasks on several threads. */
#ifndef BLT_BASE_PARALLEL_H
#define BLT_BASE_PARALLEL_H

#include <stddef.h>

#include "bloomtrace/error.h"

#define BLT_MAX_WORKERS 64

/* How many processors this process may use, from 1 to BLT_MAX_WORKERS. */
unsigned blt_processors(void);

/*
 * Calls `task` once for each number below `count`, starting them in order, and returns a negative
 * errno that one of them gave, or 0. `worker` is below `workers`; worker 0 is the calling thread.
 */
int blt_parallel(unsigned workers, size_t count,
                 int (*task)(void *context, size_t number, unsigned worker), void *context);

typedef int blt_half(void *context, struct blt_error *error);

/*
 * Runs both, at once unless `workers` is 1; 0 stands for one a processor. Returns 0, or the
 * negative errno of one that failed, with its message.
 */
int blt_side_by_side(unsigned workers, blt_half *first, blt_half *second, void *context,
                     struct blt_error *error);

#endif
