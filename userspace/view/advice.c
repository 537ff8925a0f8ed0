#include "view/advice.h"

#include <math.h>

#include "view/json.h"

static uint64_t bytes_of(uint32_t counters)
{
    return (uint64_t)counters * BLT_COUNTER_BYTES;
}

static void put_recommendation(struct blt_buffer *out, const struct blt_advice *advice)
{
    struct blt_shown vector = blt_show_size(bytes_of(advice->vector_entries));
    struct blt_shown precision = blt_show_ratio(advice->precision);
    const struct blt_bloom_params *bloom = &advice->bloom;
    const char *basis = advice->sampled ? " on a sample" : "";

    if (advice->reached) {
        blt_put_format(
            out,
            "Use %sm = %u, k = %u%s: the smallest clock %swith precision %.2f on near pairs "
            "(%s%s). It takes %s, and a vector clock %s.",
            bloom->m == 1 ? "a scalar clock (" : "", bloom->m, bloom->k, bloom->m == 1 ? ")" : "",
            advice->exhaustive ? "" : "found ", BLT_GOOD_PRECISION, precision.text, basis,
            blt_show_size(bytes_of(bloom->m)).text, vector.text);
        return;
    }
    blt_put_format(out, "Use a vector clock (%s): no ", vector.text);
    if (advice->tried_to + 1 < advice->vector_entries)
        blt_put_format(out, "Bloom clock up to m = %u", advice->tried_to);
    else
        blt_put(out, "smaller Bloom clock");
    blt_put_format(out, " %s precision %.2f on near pairs.",
                   advice->exhaustive ? "reaches" : "that was tried reaches", BLT_GOOD_PRECISION);
    if (bloom->m > 1)
        blt_put_format(out, " The best was %s%s, at m = %u, k = %u.", precision.text, basis,
                       bloom->m, bloom->k);
}

void blt_view_advice(struct blt_buffer *out, const struct blt_advice *advice)
{
    if (isnan(advice->scalar_precision)) {
        blt_put(out, "None: there are too few events to compare clocks.");
    } else if (advice->vector_entries == 1) {
        blt_put(out, "With one process, a single counter is already an exact vector clock.");
    } else {
        put_recommendation(out, advice);
        if (!advice->reached || advice->bloom.m > 1)
            blt_put_format(out, " A scalar clock scores %s.",
                           blt_show_ratio(advice->scalar_precision).text);
    }
}

/* Null members if `bloom` is NULL. */
static void put_clock(struct blt_buffer *out, const struct blt_bloom_params *bloom,
                      double precision)
{
    blt_json_real(out, "m", bloom ? (double)bloom->m : NAN);
    blt_json_real(out, "k", bloom ? (double)bloom->k : NAN);
    blt_json_real(out, "precision", bloom ? precision : NAN);
    blt_json_real(out, "bloom_bytes", bloom ? (double)bytes_of(bloom->m) : NAN);
}

void blt_view_advice_json(struct blt_buffer *out, const char *key, const struct blt_advice *advice)
{
    struct blt_buffer text = {0};

    blt_json_open(out, key, "{");
    blt_json_real(out, "target", BLT_GOOD_PRECISION);
    blt_json_bool(out, "reached", advice->reached);
    put_clock(out, advice->reached ? &advice->bloom : NULL, advice->precision);
    blt_json_number(out, "vector_bytes", bytes_of(advice->vector_entries));
    blt_json_real(out, "scalar_precision", advice->scalar_precision);
    blt_json_number(out, "tried_to", advice->tried_to);
    blt_json_bool(out, "exhaustive", advice->exhaustive);
    blt_json_bool(out, "exact", !advice->sampled);
    if (!advice->reached && advice->bloom.m) {
        blt_json_open(out, "best", "{");
        put_clock(out, &advice->bloom, advice->precision);
        blt_json_close(out, "}");
    }
    blt_view_advice(&text, advice);
    blt_json_string(out, "text", blt_text_of(out, &text));
    blt_json_close(out, "}");
    blt_buffer_release(&text);
}
