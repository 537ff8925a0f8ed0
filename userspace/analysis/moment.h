/* A TIME as a user types it. */
#ifndef BLT_ANALYSIS_MOMENT_H
#define BLT_ANALYSIS_MOMENT_H

#include "analysis/summary.h"

#define BLT_MOMENT_FORMS "14:03:07.25, 2026-01-31T14:03:07Z, +1.5 or a Unix time"

enum blt_origin {
    BLT_UNIX_EPOCH,
    BLT_LOCAL_MIDNIGHT,
    BLT_FIRST_EVENT,
};

struct blt_moment {
    enum blt_origin origin;
    uint64_t ns;
    uint32_t slack_ns; /* `events` shows whole microseconds, so a time of day covers one */
};

bool blt_moment_parse(const char *text, struct blt_moment *moment);

/* Its Unix time. A time of day falls on the trace's first day, or on the next if that is nearer. */
uint64_t blt_moment_place(const struct blt_moment *moment, const struct blt_summary *summary);

#endif
