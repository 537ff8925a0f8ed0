/* Writes a trace: a header, then a bounded ring of blocks. */
#ifndef BLT_TRACE_WRITER_H
#define BLT_TRACE_WRITER_H

#include <stdint.h>

#include "bloomtrace/trace.h"
#include "trace/format.h"

#define BLT_MIN_RING     (16ULL << 10)
#define BLT_DEFAULT_RING (1ULL << 30)
#define BLT_ENDLESS_RING ((uint64_t)INT64_MAX)

struct blt_writer;

struct blt_writer_options {
    struct blt_bloom_params bloom;
    uint64_t ring_bytes; /* the most that the file grows to; at least BLT_MIN_RING */
    uint64_t boot_ns;
    /* Optional. Is told where each block has been written, and returns 0 or a negative errno. */
    int (*written)(void *context, const struct blt_block_header *header, uint64_t offset);
    void *context;
};

/*
 * `fd` is an empty file, and stays the caller's. Every call returns 0 or a negative errno. After a
 * failure the writer can only be freed, and the blocks written before it still open.
 */
int blt_writer_new(int fd, const struct blt_writer_options *options, struct blt_writer **out);
void blt_writer_free(struct blt_writer *writer);

uint64_t blt_writer_trace_id(const struct blt_writer *writer);

/* Events come with consecutive GSNs from 1, and each process's with rising indexes. */
int blt_writer_add(struct blt_writer *writer, const struct blt_event *event);
int blt_writer_rename(struct blt_writer *writer, const struct blt_process *process);

/* Sets a running count, which every later block repeats. Its strings must outlive the writer. */
int blt_writer_tally(struct blt_writer *writer, const struct blt_tally *tally);

/* Makes all that was added readable. */
int blt_writer_flush(struct blt_writer *writer);

/* Flushes, and marks the clean end. */
int blt_writer_finish(struct blt_writer *writer);

#endif
