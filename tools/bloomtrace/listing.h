/* What `events` and `cone` share: their options, and the list that they print. */
#ifndef BLT_TOOLS_LISTING_H
#define BLT_TOOLS_LISTING_H

#include "analysis/cone.h"
#include "analysis/filter.h"
#include "analysis/moment.h"
#include "input.h"

struct names {
    const char *values[MAX_LIST];
    size_t count;
};

/* Zero it first. */
struct listing {
    bool json, clocks;
    struct blt_filter filter; /* the rest of it is filled in from what follows */
    struct names processes;
    struct list ports;
    struct blt_moment since, until;
    bool since_given, until_given;
};

bool parse_name(const struct option *option, const char *text);      /* struct names */
bool parse_kinds(const struct option *option, const char *text);     /* uint32_t, a bit for each */
bool parse_protocols(const struct option *option, const char *text); /* likewise */
bool parse_time(const struct option *option, const char *text);      /* struct blt_moment */

/* clang-format off */
#define LISTING_OPTIONS(listing)                                                                   \
    {"--json", NULL, "print one JSON object a line", .target = &(listing)->json},                  \
    {"--clocks", NULL, "add each event's vector clock and Bloom clock",                            \
     .target = &(listing)->clocks},                                                                \
    {"--process", "PROCESS", "only of this label, name or pid; may be repeated", parse_name,       \
     &(listing)->processes},                                                                       \
    {"--kind", "LIST", "only of these kinds, like send,recv", parse_kinds,                         \
     &(listing)->filter.kinds},                                                                    \
    {"--proto", "LIST", "only over these of tcp, udp and unix", parse_protocols,                   \
     &(listing)->filter.protocols},                                                                \
    {"--port", "LIST", "only with one of these ports at either end", parse_list,                   \
     &(listing)->ports, 1, UINT16_MAX},                                                            \
    {"--since", "TIME", "only from then on: 14:03:07.25, or +1.5 from the start", parse_time,      \
     &(listing)->since, .given = &(listing)->since_given},                                         \
    {"--until", "TIME", "only up to then", parse_time, &(listing)->until,                          \
     .given = &(listing)->until_given},                                                            \
    {"--text", "TEXT", "only lines that hold this", parse_text, &(listing)->filter.text},          \
    {"--unmatched", NULL, "only those with a cause that is unknown",                               \
     .target = &(listing)->filter.unmatched}
/* clang-format on */

/* Prints the events of an open input, or of a cone in it unless that is NULL. Returns a status. */
int print_listing(struct input *input, const struct listing *listing, const struct blt_cone *cone);

#endif
