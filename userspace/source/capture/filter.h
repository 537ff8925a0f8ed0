/* One filter expression, compiled by libpcap for each link type that it meets. Zeroed is empty. */
#ifndef BLT_SOURCE_CAPTURE_FILTER_H
#define BLT_SOURCE_CAPTURE_FILTER_H

#include "base/map.h"
#include "source/capture/capture.h"

struct blt_filters {
    struct blt_map programs;
};

void blt_filters_release(struct blt_filters *filters);

int blt_filters_compile(struct blt_filters *filters, const char *expression, uint16_t link_type,
                        bool big_endian, struct blt_error *error);

/* A packet for whose link type nothing was compiled passes. */
bool blt_filters_pass(const struct blt_filters *filters, const struct blt_packet *packet);

#endif
