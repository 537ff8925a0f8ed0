/* Opening any FILE as a trace: a trace, a packet capture or a vector-clock log, told by content. */
#ifndef BLT_SOURCE_FILE_IMPORT_H
#define BLT_SOURCE_FILE_IMPORT_H

#include "source/capture/capture.h"
#include "source/log/log.h"

#define BLT_STDIN_PATH "-"
#define BLT_STDIN_NAME "standard input"

enum blt_file_kind {
    BLT_FILE_TRACE,
    BLT_FILE_CAPTURE,
    BLT_FILE_LOG,
};

/* Zeroed options are the defaults. */
struct blt_import_options {
    struct blt_capture_options capture;
    struct blt_log_options log;
};

struct blt_import {
    struct blt_trace *trace; /* the caller's to free */
    enum blt_file_kind kind;
    struct blt_error warning; /* "" if there is none */
};

/* Any of the kinds may be gzipped. Fails with -EILSEQ for a file of no known kind. */
int blt_import_path(const char *path, const struct blt_import_options *options,
                    struct blt_import *out, struct blt_error *error);

/* The same from memory, which is not needed afterwards. `name` is for messages. */
int blt_import_bytes(const void *bytes, size_t size, const char *name,
                     const struct blt_import_options *options, struct blt_import *out,
                     struct blt_error *error);

#endif
