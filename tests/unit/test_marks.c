/* Causes that are found by a mark, where there is no position in a stream. */
#include "scene.h"

static void push_mark(struct scene *scene, uint64_t mark, uint32_t takers, uint64_t group)
{
    push(scene, (struct blt_sighting){.actor = scene->client,
                                      .mark = mark,
                                      .takers = takers,
                                      .group = group,
                                      .provisional = true});
}

static void want_mark(struct scene *scene, uint64_t mark, bool leaves_last)
{
    push(scene, (struct blt_sighting){.actor = scene->server,
                                      .kind = BLT_RECV,
                                      .wants = &mark,
                                      .want_count = 1,
                                      .leaves_last = leaves_last});
}

TEST(a_doubted_datagram_keeps_no_identity_for_a_merge_to_believe)
{
    struct blt_sighting got = {
        .kind = BLT_RECV, .identity = 77, .provisional = true, .unmatched = true};
    struct scene scene;

    open_scene(&scene, FIXTURE_OPTIONS);
    got.actor = scene.server;
    got.channel = scene.far;
    got.time_ns = scene.now_ns;
    for (got.group = 1; got.group <= 2; got.group++)
        assert_int_equal(blt_order_push(scene.fixture.order, &got), 0);
    assert_int_equal(blt_order_doubt_group(scene.fixture.order, 1), 0);
    fixture_finish(&scene.fixture);
    assert_false(scene.fixture.events[0].event.placed);
    assert_int_equal(scene.fixture.events[1].event.position, 77);
    fixture_end(&scene.fixture);
}

TEST(a_doubt_costs_only_the_edges_of_its_group_that_are_still_held)
{
    struct scene scene;

    open_scene(&scene, FIXTURE_OPTIONS);
    push_mark(&scene, 1, 1, 7);
    assert_int_equal(events_after(&scene, SECOND), 1);
    push_mark(&scene, 2, 1, 7);
    push_mark(&scene, 3, 1, 8);
    assert_int_equal(blt_order_doubt_group(scene.fixture.order, 7), 0);
    push_mark(&scene, 4, 1, 7);
    for (uint64_t mark = 1; mark <= 4; mark++)
        want_mark(&scene, mark, false);
    fixture_finish(&scene.fixture);
    expect(&scene, 5, 1, false);
    expect(&scene, 6, 0, true);
    expect(&scene, 7, 3, false);
    expect(&scene, 8, 4, false);
    fixture_end(&scene.fixture);
}

TEST(a_mark_that_two_sends_claim_is_no_ones)
{
    struct scene scene;

    open_scene(&scene, FIXTURE_OPTIONS);
    push_mark(&scene, 1, 1, 0);
    push_mark(&scene, 1, 1, 0);
    want_mark(&scene, 1, false);
    fixture_finish(&scene.fixture);
    expect(&scene, 3, 0, true);
    fixture_end(&scene.fixture);
}

TEST(of_the_marks_that_nobody_takes_only_the_newest_grow_old)
{
    struct blt_recorder_options options = FIXTURE_OPTIONS;
    struct scene scene;

    options.limits.stale = 3;
    open_scene(&scene, options);
    for (uint64_t mark = 1; mark <= 6; mark++)
        push_mark(&scene, mark, 1, 0);
    want_mark(&scene, 1, false);
    events_after(&scene, options.limits.stale_ns + 1);
    push_mark(&scene, 7, 1, 0);
    want_mark(&scene, 4, false);
    want_mark(&scene, 5, false);
    fixture_finish(&scene.fixture);
    expect(&scene, 7, 1, false);
    expect(&scene, 9, 0, true);
    expect(&scene, 10, 5, false);
    fixture_end(&scene.fixture);
}

TEST(datagrams_that_nobody_reads_push_out_no_other_mark)
{
    struct blt_recorder_options options = FIXTURE_OPTIONS;
    struct blt_sighting datagram = {.kind = BLT_SEND, .takers = 1};
    struct scene scene;

    options.limits.unclaimed = 3;
    open_scene(&scene, options);
    push_mark(&scene, 1, 1, 0);
    datagram.actor = scene.client;
    datagram.channel = blt_order_channel(
        scene.fixture.order, &(struct blt_link){.proto = BLT_UDP, .local = "", .remote = ""});
    for (datagram.mark = 2; datagram.mark <= 6; datagram.mark++)
        assert_int_equal(blt_order_push(scene.fixture.order, &datagram), 0);
    want_mark(&scene, 1, false);
    want_mark(&scene, 2, false);
    fixture_finish(&scene.fixture);
    expect(&scene, 7, 1, false);
    expect(&scene, 8, 0, true);
    fixture_end(&scene.fixture);
}

TEST(a_mark_lasts_for_its_takers_under_any_of_its_names)
{
    struct scene scene;

    open_scene(&scene, FIXTURE_OPTIONS);
    want_mark(&scene, 9, false);
    assert_int_equal(blt_order_alias(scene.fixture.order, 9, 1), 0);
    push_mark(&scene, 1, 2, 0);
    want_mark(&scene, 1, true);
    want_mark(&scene, 1, false);
    want_mark(&scene, 1, false);
    fixture_finish(&scene.fixture);
    for (uint64_t gsn = 2; gsn <= 4; gsn++)
        expect(&scene, gsn, 1, false);
    expect(&scene, 5, 0, true);
    fixture_end(&scene.fixture);
}

int main(void)
{
    const struct CMUnitTest marks[] = {
        cmocka_unit_test(a_doubted_datagram_keeps_no_identity_for_a_merge_to_believe),
        cmocka_unit_test(a_doubt_costs_only_the_edges_of_its_group_that_are_still_held),
        cmocka_unit_test(a_mark_that_two_sends_claim_is_no_ones),
        cmocka_unit_test(of_the_marks_that_nobody_takes_only_the_newest_grow_old),
        cmocka_unit_test(datagrams_that_nobody_reads_push_out_no_other_mark),
        cmocka_unit_test(a_mark_lasts_for_its_takers_under_any_of_its_names),
    };

    return cmocka_run_group_tests(marks, NULL, NULL);
}
