/* Running independent tasks on several threads. */
#ifndef BLT_BASE_PARALLEL_H
#define BLT_BASE_PARALLEL_H

#include <stddef.h>

#define BLT_MAX_WORKERS 64

/* How many processors this process may use, from 1 to BLT_MAX_WORKERS. */
unsigned blt_processors(void);

/*
 * Calls `task` once for each number below `count`, starting them in order, and returns a negative
 * errno that one of them gave, or 0. `worker` is below `workers`; worker 0 is the calling thread.
 */
int blt_parallel(unsigned workers, size_t count,
                 int (*task)(void *context, size_t number, unsigned worker), void *context);

#endif
