#include "view/query.h"

#include <inttypes.h>
#include <stdlib.h>

#include "input.h"

static int find_event(const struct input *input, uint64_t gsn, uint32_t *node)
{
    const struct blt_trace_info *info = blt_trace_info(input->trace);

    *node = blt_graph_find(input->graph, gsn);
    if (*node != BLT_NO_NODE)
        return STATUS_DONE;
    if (!info->events)
        return fail("%s holds no events", input->path);
    return fail("%s has no event %" PRIu64 "; its GSNs run from %" PRIu64 " to %" PRIu64,
                input->path, gsn, info->first_gsn, info->last_gsn);
}

static int print_answer(struct input *input, uint64_t from_gsn, uint64_t to_gsn, bool json)
{
    struct blt_buffer out = {0};
    struct blt_answer answer;
    uint32_t from, to;

    if (open_input(input) || load_graph(input) || find_event(input, from_gsn, &from) ||
        find_event(input, to_gsn, &to))
        return STATUS_FAILED;
    warn_if_incomplete(input);
    if (blt_query(input->graph, &input->bloom, from, to, &answer))
        return fail("out of memory");
    (json ? blt_view_answer_json : blt_view_answer_text)(&out, &answer);
    free(answer.path);
    return print_last(&out);
}

static int run(const struct command *command, int argc, char **argv)
{
    struct input input = {0};
    uint64_t from = 0, to = 0;
    bool json = false;
    const struct option options[] = {
        {"--from", "GSN", "the event that may be the cause", parse_u64, &from, 1, UINT64_MAX},
        {"--to", "GSN", "the event that may be its effect", parse_u64, &to, 1, UINT64_MAX},
        {"--json", NULL, "print one JSON object", .target = &json},
        INPUT_BLOOM_OPTIONS(&input),
        {0},
    };
    int status = parse_reader(command, options, argc, argv, &input);

    if (status != PARSED)
        return status;
    if (!from || !to)
        return misuse(command, "name two events, with --from and --to");
    status = print_answer(&input, from, to, json);
    close_input(&input);
    return status;
}

const struct command query_command = {
    .name = "query",
    .synopsis = "[FILE] --from GSN --to GSN [OPTION...]",
    .summary = "Say whether one event caused another",
    .run = run,
};
