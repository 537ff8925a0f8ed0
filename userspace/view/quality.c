#include "view/quality.h"

#include "base/util.h"
#include "view/json.h"

void blt_view_quality_members(struct blt_buffer *out, const struct blt_quality *quality)
{
    struct blt_ratios ratios = blt_quality_ratios(quality);

    blt_json_number(out, "m", quality->bloom.m);
    blt_json_number(out, "k", quality->bloom.k);
    blt_json_number(out, "seed", quality->bloom.seed);
    blt_json_number(out, "events", quality->events);
    blt_json_number(out, "pairs", quality->pairs);
    blt_json_number(out, "tp", quality->tp);
    blt_json_number(out, "fp", quality->fp);
    blt_json_number(out, "tn", quality->tn);
    blt_json_number(out, "fn", quality->fn);
    blt_json_real(out, "precision", ratios.precision);
    blt_json_real(out, "accuracy", ratios.accuracy);
    blt_json_real(out, "recall", ratios.recall);
    blt_json_real(out, "fpr", ratios.fpr);
    blt_json_real(out, "alpha", ratios.alpha);
    blt_json_bool(out, "exact", true);
}

static void put_cells(struct blt_buffer *out, uint64_t pairs, const char *const cells[10])
{
    int width = (int)MAX(strlen(blt_show_count(pairs).text), 2);

    blt_put_format(out, "%4s %2s  %9s  %8s  %6s  %5s  %*s  %*s  %*s  %2s\n", cells[0], cells[1],
                   cells[2], cells[3], cells[4], cells[5], width, cells[6], width, cells[7], width,
                   cells[8], cells[9]);
}

void blt_view_quality_head(struct blt_buffer *out, const struct blt_quality *sample)
{
    blt_put_format(out, "%s event%s, %s ordered pairs, causality spread α %s\n\n",
                   blt_show_count(sample->events).text, blt_plural(sample->events, "s"),
                   blt_show_count(sample->pairs).text,
                   blt_show_ratio(blt_quality_ratios(sample).alpha).text);
    put_cells(out, sample->pairs,
              (const char *const[]){"m", "k", "precision", "accuracy", "recall", "fpr", "tp", "fp",
                                    "tn", "fn"});
}

void blt_view_quality_row(struct blt_buffer *out, const struct blt_quality *quality)
{
    struct blt_ratios ratios = blt_quality_ratios(quality);

    put_cells(out, quality->pairs,
              (const char *const[]){
                  blt_show_count(quality->bloom.m).text, blt_show_count(quality->bloom.k).text,
                  blt_show_ratio(ratios.precision).text, blt_show_ratio(ratios.accuracy).text,
                  blt_show_ratio(ratios.recall).text, blt_show_ratio(ratios.fpr).text,
                  blt_show_count(quality->tp).text, blt_show_count(quality->fp).text,
                  blt_show_count(quality->tn).text, blt_show_count(quality->fn).text});
}
