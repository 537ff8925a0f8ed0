/* The random execution of fixture_play(). It keeps the sender of every byte, one by one. */
#include "fixture.h"

#define MAX_MESSAGE 6
#define MAX_READ    12

struct pipe {
    struct blt_channel *writing, *reading;
    uint32_t *senders; /* of each byte */
    size_t written, read, capacity;
    uint32_t writer, reader; /* who uses it most */
};

struct player {
    struct blt_actor *actor; /* NULL once it has ended */
    struct blt_sighting in_call;
    uint32_t parent;
    uint32_t exit;
    bool sending;
};

struct play {
    struct fixture *fixture;
    uint64_t random;
    struct kept *truth;
    uint32_t *owner; /* of each event */
    struct pipe *pipes;
    struct player *players;
    uint32_t events, pipe_count, player_count;
};

static struct blt_sighting next(struct play *play, uint32_t who, enum blt_kind kind)
{
    play->owner[++play->events] = who;
    return (struct blt_sighting){.actor = play->players[who].actor,
                                 .kind = kind,
                                 .tid = play->events,
                                 .time_ns = play->events};
}

static void push(struct play *play, const struct blt_sighting *sighting)
{
    assert_int_equal(blt_order_push(play->fixture->order, sighting), 0);
}

static void add_cause(struct play *play, uint32_t cause)
{
    struct kept *truth = &play->truth[play->events];
    uint32_t at = 0;

    while (at < truth->event.cause_count && play->owner[truth->causes[at]] != play->owner[cause])
        at++;
    truth->causes[at] = MAX(truth->causes[at], cause);
    truth->event.cause_count = MAX(truth->event.cause_count, at + 1);
}

static void push_after(struct play *play, uint32_t who, enum blt_kind kind, uint64_t cause)
{
    struct blt_sighting sighting = next(play, who, kind);

    sighting.wants = &cause;
    sighting.want_count = 1;
    add_cause(play, (uint32_t)cause);
    push(play, &sighting);
}

static uint32_t push_marked(struct play *play, uint32_t who, enum blt_kind kind)
{
    struct blt_sighting sighting = next(play, who, kind);

    sighting.mark = sighting.tid;
    sighting.takers = 1;
    push(play, &sighting);
    return sighting.tid;
}

static uint32_t add_player(struct play *play, uint32_t parent)
{
    uint32_t who = play->player_count++;

    play->players[who] =
        (struct player){.actor = fixture_actor(play->fixture, "p", who + 1), .parent = parent};
    return who;
}

/* Usually one that is its own, and now and then anyone's, as an inherited socket would be. */
static struct pipe *choose_pipe(struct play *play, uint32_t who, bool to_read)
{
    uint32_t start = below(&play->random, play->pipe_count);

    for (uint32_t i = 0; i < play->pipe_count && below(&play->random, 200); i++) {
        struct pipe *pipe = &play->pipes[(start + i) % play->pipe_count];

        if ((to_read ? pipe->reader : pipe->writer) == who)
            return pipe;
    }
    return &play->pipes[start];
}

static void send_some(struct play *play, uint32_t who)
{
    struct pipe *pipe = choose_pipe(play, who, false);
    struct player *player = &play->players[who];
    struct blt_sighting *sighting = &player->in_call;

    *sighting = next(play, who, BLT_SEND);
    sighting->channel = pipe->writing;
    sighting->placed = true;
    sighting->position = pipe->written;
    sighting->bytes = 1 + below(&play->random, MAX_MESSAGE);
    require(!BLT_RESERVE(pipe->senders, pipe->capacity, pipe->written + sighting->bytes));
    for (uint64_t i = 0; i < sighting->bytes; i++)
        pipe->senders[pipe->written++] = sighting->tid;
    player->sending = !below(&play->random, 4);
    if (!player->sending)
        push(play, sighting);
}

static void read_some(struct play *play, uint32_t who, enum blt_kind kind)
{
    struct pipe *pipe = choose_pipe(play, who, true);
    size_t wanted = 1 + below(&play->random, MAX_READ);
    struct blt_sighting sighting;

    if (pipe->read == pipe->written)
        return;
    sighting = next(play, who, kind);
    sighting.channel = pipe->reading;
    sighting.placed = true;
    sighting.position = pipe->read;
    sighting.bytes = MIN(wanted, pipe->written - pipe->read);
    for (uint64_t i = 0; i < sighting.bytes; i++)
        add_cause(play, pipe->senders[pipe->read + i]);
    pipe->read += kind == BLT_RECV ? sighting.bytes : 0;
    push(play, &sighting);
}

static void live_or_die(struct play *play, uint32_t who)
{
    struct player *player = &play->players[who];
    uint32_t fork;

    for (uint32_t child = 0; child < play->player_count; child++) {
        if (play->players[child].parent == who && play->players[child].exit) {
            push_after(play, who, BLT_WAIT, play->players[child].exit);
            play->players[child].exit = 0;
            return;
        }
    }
    if (player->parent != UINT32_MAX && below(&play->random, 3)) {
        player->exit = push_marked(play, who, BLT_EXIT);
        blt_order_drop_actor(play->fixture->order, player->actor);
        player->actor = NULL;
        return;
    }
    fork = push_marked(play, who, BLT_FORK);
    push_after(play, add_player(play, who), BLT_START, fork);
}

static void act(struct play *play, const struct shape *shape)
{
    uint32_t who = below(&play->random, play->player_count);
    uint32_t dice = below(&play->random, 100);
    struct player *player;

    if (shape->lopsided)
        who = below(&play->random, below(&play->random, who + 1) + 1);
    while (!play->players[who].actor)
        who = (who + 1) % play->player_count;
    player = &play->players[who];
    if (player->sending) {
        player->sending = false;
        push(play, &player->in_call);
    } else if (below(&play->random, 100) < shape->fork_percent) {
        live_or_die(play, who);
    } else if (dice < 45) {
        send_some(play, who);
    } else {
        read_some(play, who, dice < 95 ? BLT_RECV : BLT_PEEK);
    }
}

struct kept *fixture_play(struct fixture *fixture, const struct shape *shape)
{
    struct play play = {
        .fixture = fixture,
        .random = shape->seed,
        .truth = zeroed(2 * (size_t)shape->steps, sizeof(struct kept)),
        .owner = zeroed(2 * (size_t)shape->steps, sizeof(uint32_t)),
        .players = zeroed(shape->processes + shape->steps, sizeof(struct player)),
        .pipes = zeroed(2 * (size_t)shape->processes, sizeof(struct pipe)),
        .pipe_count = 2 * shape->processes,
    };

    require(shape->processes);
    for (uint32_t i = 0; i < shape->processes; i++)
        add_player(&play, UINT32_MAX);
    for (uint32_t i = 0; i < play.pipe_count; i++) {
        struct pipe *pipe = &play.pipes[i];

        pipe->writing = fixture_channel(fixture);
        pipe->reading = fixture_channel(fixture);
        pipe->writer = i / 2;
        pipe->reader = below(&play.random, shape->processes);
        blt_order_join(fixture->order, pipe->writing, pipe->reading);
    }
    for (uint32_t step = 0; step < shape->steps; step++)
        act(&play, shape);
    for (uint32_t i = 0; i < play.player_count; i++)
        if (play.players[i].sending)
            push(&play, &play.players[i].in_call);
    for (uint32_t i = 0; i < play.pipe_count; i++)
        free(play.pipes[i].senders);
    free(play.pipes);
    free(play.players);
    free(play.owner);
    return play.truth;
}
