#include "scene.h"

void open_scene(struct scene *scene, struct blt_recorder_options options)
{
    fixture_start(&scene->fixture, options);
    scene->client = fixture_actor(&scene->fixture, "client", 1);
    scene->server = fixture_actor(&scene->fixture, "server", 2);
    scene->near = fixture_channel(&scene->fixture);
    scene->far = fixture_channel(&scene->fixture);
    scene->now_ns = 100 * SECOND;
    blt_order_join(scene->fixture.order, scene->near, scene->far);
}

void push(struct scene *scene, struct blt_sighting sighting)
{
    sighting.time_ns = ++scene->now_ns;
    sighting.placed = sighting.channel;
    assert_int_equal(blt_order_push(scene->fixture.order, &sighting), 0);
}

void transfer(struct scene *scene, struct blt_actor *actor, struct blt_channel *channel,
              enum blt_kind kind, uint64_t position, uint64_t bytes)
{
    push(scene, (struct blt_sighting){.actor = actor,
                                      .channel = channel,
                                      .kind = kind,
                                      .position = position,
                                      .bytes = bytes});
}

void client_sends(struct scene *scene, uint64_t position, uint64_t bytes)
{
    transfer(scene, scene->client, scene->near, BLT_SEND, position, bytes);
}

void server_reads(struct scene *scene, uint64_t position, uint64_t bytes)
{
    transfer(scene, scene->server, scene->far, BLT_RECV, position, bytes);
}

uint64_t events_after(struct scene *scene, uint64_t ns)
{
    scene->now_ns += ns;
    assert_int_equal(blt_order_advance(scene->fixture.order, scene->now_ns), 0);
    return blt_recorder_counts(scene->fixture.recorder).events;
}

void expect(const struct scene *scene, uint64_t gsn, uint64_t cause, bool unmatched)
{
    const struct kept *kept = &scene->fixture.events[gsn - 1];

    assert_int_equal(kept->event.cause_count, cause != 0);
    assert_int_equal(kept->causes[0], cause);
    assert_int_equal(kept->event.unmatched, unmatched);
}
