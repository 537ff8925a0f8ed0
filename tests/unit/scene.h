/* Sightings pushed by hand, for the tests of the order. */
#ifndef BLT_TESTS_SCENE_H
#define BLT_TESTS_SCENE_H

#include "fixture.h"

#define SECOND NS_PER_S

/* A client and a server, each with one end of a connection. */
struct scene {
    struct fixture fixture;
    struct blt_actor *client, *server;
    struct blt_channel *near, *far;
    uint64_t now_ns;
};

void open_scene(struct scene *scene, struct blt_recorder_options options);
void push(struct scene *scene, struct blt_sighting sighting);
void transfer(struct scene *scene, struct blt_actor *actor, struct blt_channel *channel,
              enum blt_kind kind, uint64_t position, uint64_t bytes);
void client_sends(struct scene *scene, uint64_t position, uint64_t bytes);
void server_reads(struct scene *scene, uint64_t position, uint64_t bytes);
uint64_t events_after(struct scene *scene, uint64_t ns);

/* `cause` is 0 for none. */
void expect(const struct scene *scene, uint64_t gsn, uint64_t cause, bool unmatched);

#endif
