#include "input.h"

#include "view/report.h"

int parse_reader(const struct command *command, const struct option *options, int argc, char **argv,
                 struct input *input)
{
    struct operands operands = {.most = 1};
    int status = parse_arguments(command, (const struct option *const[]){options, NULL}, argc, argv,
                                 &operands);

    input->path = operands.count ? operands.values[0] : DEFAULT_TRACE;
    return status;
}

int open_input(struct input *input)
{
    const struct blt_bloom_params *recorded;
    struct blt_error error;

    if (blt_trace_open(input->path, &input->trace, &error))
        return fail("%s", error.message);
    recorded = &blt_trace_info(input->trace)->bloom;
    input->bloom.m = input->bloom.m ? input->bloom.m : recorded->m;
    input->bloom.k = input->bloom.k ? input->bloom.k : recorded->k;
    input->bloom.seed = input->seed_given ? input->bloom.seed : recorded->seed;
    return STATUS_DONE;
}

int load_graph(struct input *input)
{
    struct blt_error error;

    return blt_graph_load(input->trace, &input->graph, &error) ? fail("%s", error.message)
                                                               : STATUS_DONE;
}

void warn_if_incomplete(const struct input *input)
{
    struct blt_buffer gaps = {0};

    blt_view_gaps(&gaps, blt_trace_info(input->trace));
    if (gaps.size)
        say("warning: %s is incomplete: %.*s", input->path, (int)gaps.size,
            (const char *)gaps.data);
    blt_buffer_release(&gaps);
}

void close_input(struct input *input)
{
    blt_graph_free(input->graph);
    blt_trace_free(input->trace);
}
