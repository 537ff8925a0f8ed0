#include "fixture.h"

#include <sys/mman.h>
#include <unistd.h>

void fixture_start(struct fixture *fixture, struct blt_recorder_options options)
{
    *fixture = (struct fixture){.fd = memfd_create("trace", 0)};
    assert_int_equal(blt_recorder_new(fixture->fd, &options, &fixture->recorder), 0);
    fixture->order = blt_recorder_order(fixture->recorder);
}

static void forget_events(struct fixture *fixture)
{
    blt_graph_free(fixture->graph);
    blt_trace_free(fixture->trace);
    free(fixture->events);
    fixture->graph = NULL;
    fixture->trace = NULL;
    fixture->events = NULL;
    fixture->count = 0;
}

int fixture_parse(struct fixture *fixture, const void *bytes, size_t size, struct blt_error *error)
{
    struct blt_cursor *cursor;
    struct blt_event event;
    int rc;

    forget_events(fixture);
    rc = blt_trace_parse(bytes, size, "fixture", &fixture->trace, error);
    if (rc)
        return rc;
    cursor = blt_cursor_new(fixture->trace);
    fixture->events = zeroed(blt_trace_info(fixture->trace)->events, sizeof(struct kept));
    while ((rc = blt_cursor_next(cursor, &event, NULL)) == 1) {
        struct kept *kept = &fixture->events[fixture->count++];

        require(event.cause_count <= MAX_CAUSES);
        for (uint32_t i = 0; i < event.cause_count; i++)
            kept->causes[i] = event.causes[i];
        kept->event = event;
        kept->event.causes = kept->causes;
        kept->event.link = NULL;
        kept->event.text = NULL;
    }
    blt_cursor_free(cursor);
    assert_int_equal(rc, 0);
    assert_int_equal(fixture->count, blt_trace_info(fixture->trace)->events);
    assert_int_equal(blt_graph_load(fixture->trace, &fixture->graph, NULL), 0);
    return 0;
}

void fixture_finish(struct fixture *fixture)
{
    assert_int_equal(blt_recorder_finish(fixture->recorder), 0);
    fixture->file.size = 0;
    assert_int_equal(lseek(fixture->fd, 0, SEEK_SET), 0);
    assert_int_equal(blt_buffer_read_fd(&fixture->file, fixture->fd), 0);
    assert_int_equal(fixture_parse(fixture, fixture->file.data, fixture->file.size, NULL), 0);
}

void fixture_end(struct fixture *fixture)
{
    forget_events(fixture);
    blt_buffer_release(&fixture->file);
    blt_recorder_free(fixture->recorder);
    close(fixture->fd);
}

struct blt_actor *fixture_actor(struct fixture *fixture, const char *name, uint32_t pid)
{
    struct blt_actor *actor = blt_order_actor(
        fixture->order, &(struct blt_process){.host = "a", .name = name, .pid = pid});

    require(actor);
    return actor;
}

struct blt_channel *fixture_channel(struct fixture *fixture)
{
    struct blt_channel *channel =
        blt_order_channel(fixture->order, &(struct blt_link){.local = "", .remote = ""});

    require(channel);
    return channel;
}

bool *fixture_reachability(const struct fixture *fixture)
{
    size_t count = fixture->count;
    bool *reach = zeroed(count * count, sizeof(*reach));
    bool *process_reached = zeroed(blt_trace_info(fixture->trace)->processes, sizeof(bool));
    uint64_t last_gsn = blt_trace_info(fixture->trace)->last_gsn;
    bool *gsn_reached = zeroed(last_gsn, sizeof(bool));

    for (size_t y = 0; y < count; y++) {
        memset(process_reached, 0, blt_trace_info(fixture->trace)->processes);
        memset(gsn_reached, 0, last_gsn + 1);
        for (size_t z = y; z < count; z++) {
            const struct blt_event *event = &fixture->events[z].event;
            bool reached = z == y || process_reached[event->process->number];

            for (uint32_t i = 0; i < event->cause_count; i++)
                reached |= gsn_reached[event->causes[i]];
            process_reached[event->process->number] = gsn_reached[event->gsn] = reached;
            reach[y * count + z] = reached && z != y;
        }
    }
    free(process_reached);
    free(gsn_reached);
    return reach;
}
