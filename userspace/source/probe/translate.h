/* From the probe's records to the order's sightings. */
#ifndef BLT_SOURCE_PROBE_TRANSLATE_H
#define BLT_SOURCE_PROBE_TRANSLATE_H

#include "order/order.h"
#include "probe_record.h"

struct blt_translator;

/* `boot_ns` turns a record's time into Unix time. `host` must outlive it. NULL: no memory. */
struct blt_translator *blt_translator_new(struct blt_order *order, const char *host,
                                          uint64_t boot_ns);

/* Leaves the order alone: that frees its own actors and channels. */
void blt_translator_free(struct blt_translator *translator);

/* Before any PROBE_STAMP record. */
void blt_translator_expect_stamps(struct blt_translator *translator,
                                  const struct blt_bloom_params *params);

/* 0, or the order's negative errno. */
int blt_translate(struct blt_translator *translator, const struct probe_head *record);

/* Makes events of the lines that were never ended. Likewise. */
int blt_translator_finish(struct blt_translator *translator);

#endif
