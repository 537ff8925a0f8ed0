#include "analysis/report.h"

static int score(const struct blt_graph *graph, struct blt_selection selection,
                 const struct blt_bloom_params *bloom, const struct blt_effort *effort,
                 struct blt_quality *quality, struct blt_error *error)
{
    struct blt_evaluator *evaluator = NULL;
    int rc = blt_evaluator_new(graph, &selection, effort, &evaluator, error);

    if (!rc)
        rc = blt_evaluate(evaluator, bloom, quality, error);
    blt_evaluator_free(evaluator);
    return rc;
}

int blt_report_make(const struct blt_trace *trace, const struct blt_graph *graph,
                    const struct blt_bloom_params *bloom, const struct blt_effort *effort,
                    struct blt_report *report, struct blt_error *error)
{
    struct blt_selection near = blt_select_near(graph);
    int rc;

    *report = (struct blt_report){.trace = trace, .near_distance = near.within};
    rc = blt_summarize(trace, &report->summary, error);
    if (!rc)
        rc = score(graph, blt_select_all(graph), bloom, effort, &report->all, error);
    if (!rc)
        rc = score(graph, near, bloom, effort, &report->near, error);
    return rc;
}
