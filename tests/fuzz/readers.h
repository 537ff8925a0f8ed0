/* What a parser accepts goes on through the readers, whose answers are checked. */
#ifndef BLT_TESTS_FUZZ_READERS_H
#define BLT_TESTS_FUZZ_READERS_H

#include "bloomtrace/trace.h"

/* False if its events are refused. All readers together are slow, so `choice` picks one. */
bool read_through(const struct blt_trace *trace, size_t choice);

/* A refusal names a cause, and no input is large enough to run out of memory. */
void check_refusal(int rc, const struct blt_error *error);

#endif
