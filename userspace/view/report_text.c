#include <math.h>

#include "view/advice.h"
#include "view/report.h"
#include "view/text.h"

#define FAIR_PRECISION 0.80

static void put_gap(struct blt_buffer *out, const char **separator, uint64_t count,
                    const char *what)
{
    if (!count)
        return;
    blt_put_format(out, "%s%s event%s %s", *separator, blt_show_count(count).text,
                   count == 1 ? " was" : "s were", what);
    *separator = "; ";
}

static void put_tallies(struct blt_buffer *out, const char **separator,
                        const struct blt_trace_info *info, bool gaps)
{
    for (size_t i = 0; i < info->tally_count; i++) {
        if (!info->tallies[i].count || info->tallies[i].is_gap != gaps)
            continue;
        blt_put_format(out, "%s%s ", *separator, blt_show_count(info->tallies[i].count).text);
        blt_put_inert(out, info->tallies[i].meaning);
        *separator = "; ";
    }
}

void blt_view_gaps(struct blt_buffer *out, const struct blt_trace_info *info)
{
    const char *separator = "";

    put_tallies(out, &separator, info, true);
    put_gap(out, &separator, info->overwritten, "overwritten (a larger --ring keeps more)");
    put_gap(out, &separator, info->damaged, "in damaged blocks");
    if (info->header_damaged) {
        blt_put_format(out, "%sits header is damaged", separator);
        separator = "; ";
    }
    if (!info->finished)
        blt_put_format(out, "%sit has no end (it is still being written, or was cut short)",
                       separator);
}

static void put_verdict(struct blt_buffer *out, const struct blt_report *report)
{
    const struct blt_quality *near = &report->near;
    double precision = blt_quality_ratios(near).precision;

    if (isnan(precision)) {
        blt_put_paragraph(out, "Verdict", "None: %s.",
                          near->pairs ? "the clock orders no two near events"
                                      : "there are no two events to compare");
        return;
    }
    blt_put_paragraph(out, "Verdict",
                      "%s. When the Bloom clock (m = %u, k = %u) says that one of two near events "
                      "caused the other, it is right %s of the time.%s",
                      precision >= BLT_GOOD_PRECISION ? "Good"
                      : precision >= FAIR_PRECISION   ? "Fair"
                                                      : "Poor",
                      near->bloom.m, near->bloom.k, blt_show_percent(precision).text,
                      blt_trace_info(report->trace)->processes == 1
                          ? " With a single process, any clock would be."
                          : "");
}

static void put_recorded(struct blt_buffer *out, const struct blt_report *report)
{
    const struct blt_trace_info *info = blt_trace_info(report->trace);
    const struct blt_summary *summary = &report->summary;
    bool timed = summary->latest_ns;

    blt_put_paragraph(
        out, "Recorded", "%s event%s of %s process%s on %s host%s%s%s.",
        blt_show_count(info->events).text, blt_plural(info->events, "s"),
        blt_show_count(info->processes).text, blt_plural(info->processes, "es"),
        blt_show_count(info->hosts).text, blt_plural(info->hosts, "s"), timed ? ", over " : "",
        timed ? blt_show_duration(summary->latest_ns - summary->earliest_ns).text : "");
    for (enum blt_proto proto = 0; proto < BLT_PROTO_COUNT; proto++) {
        const struct blt_traffic *traffic = &summary->protocols[proto];

        if (traffic->sends || traffic->receives)
            blt_put_paragraph(
                out, "", "%s: %s send%s of %s, %s receive%s of %s.", blt_proto_name(proto),
                blt_show_count(traffic->sends).text, blt_plural(traffic->sends, "s"),
                blt_show_size(traffic->bytes_sent).text, blt_show_count(traffic->receives).text,
                blt_plural(traffic->receives, "s"), blt_show_size(traffic->bytes_received).text);
    }
}

static void put_trust(struct blt_buffer *out, const struct blt_report *report)
{
    const struct blt_trace_info *info = blt_trace_info(report->trace);
    uint64_t receives = report->summary.kinds[BLT_RECV];
    uint64_t unmatched = report->summary.unmatched[BLT_RECV];
    struct blt_buffer text = {0};

    blt_put(&text, info->complete ? "Complete: nothing was lost" : "Incomplete: ");
    blt_view_gaps(&text, info);
    if (unmatched)
        blt_put_format(
            &text,
            ". %s of %s receives %s unmatched (an untraced peer, or data from before the "
            "start%s), so some ordered events count as concurrent",
            blt_show_count(unmatched).text, blt_show_count(receives).text,
            unmatched == 1 ? "is" : "are", info->lost ? ", or a lost send" : "");
    else if (receives)
        blt_put(&text, ". Every receive is matched");
    blt_put_paragraph(out, "Trace", "%s.", blt_text_of(out, &text));
    text.size = 0;
    put_tallies(&text, &(const char *){""}, info, false);
    if (text.size)
        blt_put_paragraph(out, "Notes", "%s.", blt_text_of(out, &text));
    blt_buffer_release(&text);
}

static void put_quality_row(struct blt_buffer *out, const char *name,
                            const struct blt_quality *quality)
{
    struct blt_ratios ratios = blt_quality_ratios(quality);

    blt_put_format(out, "%*s%-5s %9s  %8s  %5s  %8s  %s\n", BLT_MARGIN, "", name,
                   blt_show_ratio(ratios.precision).text, blt_show_ratio(ratios.accuracy).text,
                   blt_show_ratio(ratios.fpr).text, blt_show_ratio(ratios.alpha).text,
                   blt_show_count(quality->pairs).text);
}

static void put_quality(struct blt_buffer *out, const struct blt_report *report)
{
    blt_put_format(out, "%-*s      precision  accuracy    fpr  spread α  pairs\n", BLT_MARGIN,
                   "Quality");
    put_quality_row(out, "near", &report->near);
    put_quality_row(out, "all", &report->all);
    blt_put_paragraph(out, "", "Near is at most %s events apart; far pairs flatter any clock.",
                      blt_show_count(report->near_distance).text);
}

static void put_advice(struct blt_buffer *out, const struct blt_advice *advice)
{
    struct blt_buffer text = {0};

    blt_view_advice(&text, advice);
    blt_put_paragraph(out, "Advice", "%s", blt_text_of(out, &text));
    blt_buffer_release(&text);
}

static void put_forecast(struct blt_buffer *out, const char *name,
                         const struct blt_forecast *forecast)
{
    blt_put_format(out, "%*s%-5s predicted", BLT_MARGIN, "", name);
    for (int i = 0; i < BLT_BINS; i++)
        blt_put_format(out, " %6s", blt_show_ratio(forecast->bins[i].predicted).text);
    blt_put_format(out, "  Brier    %s\n%*s      observed ", blt_show_ratio(forecast->brier).text,
                   BLT_MARGIN, "");
    for (int i = 0; i < BLT_BINS; i++)
        blt_put_format(out, " %6s", blt_show_ratio(forecast->bins[i].observed).text);
    blt_put_format(out, "  baseline %s\n", blt_show_ratio(forecast->baseline).text);
}

static void put_calibration(struct blt_buffer *out, const struct blt_calibration *calibration)
{
    blt_put_paragraph(out, "Odds", "Calibration in %d bins, on %s %s near pairs:", BLT_BINS,
                      calibration->exact ? "all" : "a sample of",
                      blt_show_count(calibration->pr_p.pairs).text);
    put_forecast(out, "pr_p", &calibration->pr_p);
    put_forecast(out, "pr_fp", &calibration->pr_fp);
}

void blt_view_report_text(struct blt_buffer *out, const struct blt_report *report)
{
    put_verdict(out, report);
    if (report->near.pairs)
        put_advice(out, &report->advice);
    blt_put(out, "\n");
    put_recorded(out, report);
    put_trust(out, report);
    if (!report->near.pairs)
        return;
    blt_put(out, "\n");
    put_quality(out, report);
    put_calibration(out, &report->calibration);
}
