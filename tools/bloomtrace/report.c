#include "view/report.h"
#include "input.h"

static int print_report(const struct input *input, bool json)
{
    const struct blt_effort effort = {.progress = show_progress, .context = "scoring"};
    struct blt_buffer out = {0};
    struct blt_report report;
    struct blt_error error;

    if (blt_report_make(input->trace, input->graph, &input->bloom, &effort, &report, &error))
        return fail("%s", error.message);
    if (json) {
        warn_if_incomplete(input);
        blt_view_report_json(&out, &report);
    } else {
        blt_view_report_text(&out, &report);
    }
    return print_last(&out);
}

static int run(const struct command *command, int argc, char **argv)
{
    struct input input = {0};
    bool json = false;
    const struct option options[] = {
        {"--json", NULL, "print one JSON object", .target = &json},
        INPUT_BLOOM_OPTIONS(&input),
        {0},
    };
    int status = parse_reader(command, options, argc, argv, &input);

    if (status != PARSED)
        return status;
    status = open_input(&input);
    if (!status)
        status = load_graph(&input);
    if (!status)
        status = print_report(&input, json);
    close_input(&input);
    return status;
}

const struct command report_command = {
    .name = "report",
    .synopsis = "[FILE] [OPTION...]",
    .summary = "Say what was recorded, and how well a Bloom clock did on it",
    .run = run,
};
