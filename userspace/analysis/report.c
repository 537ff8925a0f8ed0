#include "analysis/report.h"

#include "base/util.h"

int blt_report_make(const struct blt_trace *trace, const struct blt_graph *graph,
                    const struct blt_bloom_params *bloom, const struct blt_effort *effort,
                    struct blt_report *report, struct blt_error *error)
{
    struct blt_selection all_pairs = blt_select_all(graph), near_pairs = blt_select_near(graph);
    struct blt_evaluator *all = NULL, *near = NULL;
    int rc;

    *report = (struct blt_report){.trace = trace, .near_distance = near_pairs.within};
    rc = blt_summarize(trace, &report->summary, error);
    if (!rc)
        rc = blt_evaluator_new(graph, &all_pairs, effort, &all, error);
    if (!rc)
        rc = blt_evaluate(all, bloom, &report->all, error);
    if (!rc)
        rc = blt_evaluator_new(graph, &near_pairs, effort, &near, error);
    if (!rc)
        rc = blt_evaluate(near, bloom, &report->near, error);
    if (!rc)
        rc = blt_advise(graph, near, bloom->seed, &report->advice, error);
    if (!rc && blt_calibrate(graph, bloom, near_pairs.within, &report->calibration))
        rc = blt_no_memory(error);
    blt_evaluator_free(all);
    blt_evaluator_free(near);
    return rc;
}
