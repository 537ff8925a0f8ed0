/*
 * Any bytes, read as a script that writes blocks. Mutating a trace itself would get no further than
 * its checksums, so the script goes through the real encoder, may then patch a section or a header,
 * and seals the block itself.
 */
#ifndef BLT_TESTS_FUZZ_SCRIPT_H
#define BLT_TESTS_FUZZ_SCRIPT_H

#include "base/bytes.h"
#include "bloomtrace/event.h"

struct author;

/* Most are small, and some lie at the edges of their types. */
uint64_t take_number(struct blt_scanner *script);

/* Overwrites, inserts or cuts, as the script says. True if it did. */
bool patch(struct blt_scanner *script, struct blt_buffer *bytes);

/* Authors with different numbers stand for hosts whose links are connected. */
struct author *author_new(uint32_t number);
void author_free(struct author *author);

/* Puts the next block into `out`, in place of what that held. */
void author_block(struct author *author, struct blt_scanner *script, struct blt_buffer *out);

/* Also changes one byte in some of its sections. A script's own patches seldom hit a column. */
void author_add_noise(struct author *author, uint64_t seed);

uint64_t author_trace_id(const struct author *author);

/* The sum of digest_of() over all its events, unless a block was patched or skipped. */
bool author_digest(const struct author *author, uint64_t *digest);
uint64_t digest_of(const struct blt_event *event);

#endif
