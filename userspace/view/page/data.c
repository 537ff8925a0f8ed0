#include <stdlib.h>

#include "analysis/talks.h"
#include "base/utf8.h"
#include "base/util.h"
#include "view/page/parts.h"
#include "view/report.h"

#define MAX_TEXT_BYTES 1024
#define MAX_PARTIES    32

void blt_page_string(struct blt_buffer *out, const char *key, const char *text)
{
    struct blt_buffer kept = {0}, shown = {0};
    const char *end = text;

    while (*end && end - text < MAX_TEXT_BYTES)
        blt_utf8_next(&end);
    blt_put_bytes(&kept, text, (size_t)(end - text));
    blt_put_inert(&shown, blt_text_of(out, &kept));
    blt_put(&shown, *end ? "…" : "");
    blt_json_string(out, key, blt_text_of(out, &shown));
    blt_buffer_release(&kept);
    blt_buffer_release(&shown);
}

static void put_curves(struct blt_buffer *out, const struct blt_curves *curves)
{
    blt_json_bool(out, "curves_sampled", curves->sampled);
    blt_json_open(out, "by_distance", "[");
    for (size_t i = 0; i < curves->distance_count; i++) {
        blt_json_open(out, NULL, "{");
        blt_json_number(out, "within", curves->distances[i].within);
        blt_json_real(out, "precision", curves->distances[i].precision);
        blt_json_close(out, "}");
    }
    blt_json_close(out, "]");
    blt_json_open(out, "by_size", "[");
    for (size_t i = 0; i < curves->size_count; i++) {
        blt_json_open(out, NULL, "{");
        blt_json_number(out, "m", curves->sizes[i].m);
        blt_json_real(out, "near", curves->sizes[i].near);
        blt_json_real(out, "all", curves->sizes[i].all);
        blt_json_close(out, "}");
    }
    blt_json_close(out, "]");
}

/* An unknown sender is left out. */
static void put_talk(struct blt_buffer *out, const struct blt_talk *talk)
{
    blt_json_open(out, NULL, "{");
    if (talk->from != BLT_UNKNOWN_SENDER)
        blt_json_number(out, "from", talk->from);
    blt_json_number(out, "to", talk->to);
    blt_json_number(out, "receives", talk->receives);
    if (talk->bytes)
        blt_json_string(out, "size", blt_show_size(talk->bytes).text);
    blt_json_close(out, "}");
}

static bool is_shown(const bool *shown, uint32_t party)
{
    return party == BLT_UNKNOWN_SENDER || shown[party];
}

/* Marks the parties of the busiest talks, up to `most`. */
static void choose_parties(const struct blt_talks *talks, size_t most, bool *shown)
{
    for (size_t i = 0; i < talks->count; i++) {
        const struct blt_talk *talk = &talks->talks[i];
        size_t fresh = !shown[talk->to] + (talk->from != talk->to && !is_shown(shown, talk->from));

        if (fresh > most)
            continue;
        most -= fresh;
        shown[talk->to] = true;
        if (talk->from != BLT_UNKNOWN_SENDER)
            shown[talk->from] = true;
    }
}

static void put_talks(struct blt_buffer *out, const struct blt_page *page, enum blt_parties parties,
                      const struct blt_talks *talks, bool *shown)
{
    choose_parties(talks, MAX_PARTIES, shown);
    blt_json_open(out, parties == BLT_BY_NAME ? "programs" : "processes", "{");
    blt_json_number(out, "total", talks->count);
    blt_json_open(out, "talks", "[");
    for (size_t i = 0; i < talks->count; i++)
        if (is_shown(shown, talks->talks[i].from) && shown[talks->talks[i].to])
            put_talk(out, &talks->talks[i]);
    blt_json_close(out, "]");
    blt_json_open(out, "parties", "[");
    for (uint32_t i = 0; i < page->graph->process_count; i++) {
        const struct blt_process *process = blt_trace_process(page->report->trace, i);

        if (!shown[i])
            continue;
        blt_json_open(out, NULL, "{");
        blt_json_number(out, "number", i);
        blt_page_string(out, "label", parties == BLT_BY_NAME ? process->name : process->label);
        blt_json_number(out, "members", talks->members[i]);
        blt_json_close(out, "}");
    }
    blt_json_close(out, "]}");
}

static int count_and_put_talks(struct blt_buffer *out, const struct blt_page *page,
                               enum blt_parties parties, struct blt_error *error)
{
    bool *shown = calloc(page->graph->process_count + 1, sizeof(*shown));
    struct blt_talks talks = {0};
    int rc = shown ? blt_talks_count(page->report->trace, page->graph, parties, &talks, error)
                   : blt_no_memory(error);

    if (!rc)
        put_talks(out, page, parties, &talks, shown);
    blt_talks_release(&talks);
    free(shown);
    return rc;
}

int blt_page_data(struct blt_buffer *out, const struct blt_page *page, struct blt_error *error)
{
    int rc;

    blt_json_open(out, NULL, "{");
    blt_json_open(out, "report", "{");
    blt_view_report_members(out, page->report);
    blt_json_close(out, "}");
    put_curves(out, page->curves);
    rc = count_and_put_talks(out, page, BLT_BY_NAME, error);
    if (!rc)
        rc = count_and_put_talks(out, page, BLT_BY_PROCESS, error);
    if (!rc)
        rc = blt_page_window(out, page, error);
    blt_json_end_line(out);
    return rc;
}
