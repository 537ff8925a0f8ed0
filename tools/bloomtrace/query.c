#include "view/query.h"

#include <inttypes.h>
#include <stdlib.h>

#include "lookup.h"

static void warn_of_buffering(uint64_t gsn)
{
    say("warning: event %" PRIu64 " shared one write with other lines, so it may have been printed "
        "earlier than it stands; record the program under `stdbuf -oL`, or have it flush each line",
        gsn);
}

static int print_answer(const struct input *input, uint32_t from, uint32_t to, bool json)
{
    struct blt_buffer out = {0};
    struct blt_answer answer;
    struct blt_error error;
    int rc = blt_query(input->trace, input->graph, &input->bloom, from, to, &answer, &error);

    warn_if_incomplete(input);
    if (answer.from_buffered)
        warn_of_buffering(answer.from);
    if (answer.to_buffered && from != to)
        warn_of_buffering(answer.to);
    if (!rc && json)
        blt_view_answer_json(&out, &answer);
    else if (!rc)
        rc = blt_view_answer_text(&out, input->trace, input->graph, &answer, &error);
    free(answer.path);
    if (!rc)
        return print_last(&out);
    blt_buffer_release(&out);
    return fail("%s", error.message);
}

static int run(const struct command *command, int argc, char **argv)
{
    struct blt_reference from = {0}, to = {0};
    struct input input = {0};
    bool json = false;
    const struct option options[] = {
        {"--from", "EVENT", "the event that may be the cause", parse_event, &from},
        {"--to", "EVENT", "the event that may be its effect", parse_event, &to},
        {"--json", NULL, "print one JSON object", .target = &json},
        INPUT_BLOOM_OPTIONS(&input),
        {0},
    };
    uint32_t from_node, to_node;
    int status = parse_reader(command, options, argc, argv, &input);

    if (status != PARSED)
        return status;
    if (!from.typed || !to.typed)
        return misuse(command, "name two events, with --from and --to");
    if (open_input(&input) || load_graph(&input) || find_event(&input, &from, &from_node) ||
        find_event(&input, &to, &to_node))
        status = STATUS_FAILED;
    else
        status = print_answer(&input, from_node, to_node, json);
    close_input(&input);
    return status;
}

const struct command query_command = {
    .name = "query",
    .synopsis = "[FILE] --from EVENT --to EVENT [OPTION...]" EVENT_HELP,
    .summary = "Say whether one event caused another",
    .run = run,
};
