#include "view/events.h"
#include "analysis/replay.h"
#include "input.h"

static int list_events(const struct input *input, struct blt_cursor *cursor,
                       struct blt_replay *replay, bool json)
{
    struct blt_event_view view = {.json = json,
                                  .clocks = replay ? blt_replay_clocks(replay) : NULL,
                                  .trace = input->trace,
                                  .m = input->bloom.m};
    struct blt_buffer out = {0};
    struct blt_error error;
    struct blt_event event;
    int status = STATUS_DONE, rc = 0;

    for (uint32_t node = 0; !status && (rc = blt_cursor_next(cursor, &event, &error)) > 0; node++) {
        if (replay && blt_replay_through(replay, node))
            out.failed = true;
        else
            blt_view_event(&out, &view, &event);
        status = print_if_full(&out);
    }
    if (!status)
        status = print(&out);
    blt_buffer_release(&out);
    return rc < 0 ? fail("%s", error.message) : status;
}

static int run(const struct command *command, int argc, char **argv)
{
    struct input input = {0};
    bool json = false, clocks = false;
    const struct option options[] = {
        {"--json", NULL, "print one JSON object a line", .target = &json},
        {"--clocks", NULL, "add each event's vector clock and Bloom clock", .target = &clocks},
        INPUT_BLOOM_OPTIONS(&input),
        {0},
    };
    struct blt_cursor *cursor = NULL;
    struct blt_replay *replay = NULL;
    int status = parse_reader(command, options, argc, argv, &input);

    if (status != PARSED)
        return status;
    status = open_input(&input);
    if (!status && clocks)
        status = load_graph(&input);
    if (!status) {
        warn_if_incomplete(&input);
        cursor = blt_cursor_new(input.trace);
        replay = clocks ? blt_replay_new(input.graph, &input.bloom) : NULL;
        status = !cursor || (clocks && !replay) ? fail("out of memory")
                                                : list_events(&input, cursor, replay, json);
    }
    blt_replay_free(replay);
    blt_cursor_free(cursor);
    close_input(&input);
    return status;
}

const struct command events_command = {
    .name = "events",
    .synopsis = "[FILE] [OPTION...]",
    .summary = "List the events in causal order",
    .run = run,
};
