/*
 * Three replicas of a value use Bloom clocks to tell a newer write from a conflicting one.
 *
 *     cc versions.c $(pkg-config --cflags --libs bloomtrace) -o versions
 */
#include <stdio.h>

#include <bloomtrace/clock.h>

#define CELLS 16

static const struct blt_bloom_params params = {.m = CELLS, .k = 2, .seed = 0};

/* What travels between replicas. Its size does not depend on how many there are. */
struct version {
    const char *value;
    uint64_t clock[CELLS];
};

struct replica {
    uint64_t id; /* any number that no other replica has */
    uint64_t events;
    struct version now;
};

static struct version write_value(struct replica *replica, const char *value)
{
    blt_bloom_tick(&params, replica->now.clock, replica->id, ++replica->events);
    replica->now.value = value;
    return replica->now;
}

static void receive(struct replica *replica, const struct version *version)
{
    blt_bloom_merge(&params, replica->now.clock, version->clock);
    write_value(replica, version->value);
}

/* A conflict is certain. An order is only likely: the cells may agree by chance. */
static void compare(const struct version *a, const struct version *b)
{
    if (blt_bloom_precedes(&params, a->clock, b->clock))
        printf("%s replaces %s\n", b->value, a->value);
    else if (blt_bloom_precedes(&params, b->clock, a->clock))
        printf("%s replaces %s\n", a->value, b->value);
    else
        printf("%s conflicts with %s\n", a->value, b->value);
}

int main(void)
{
    struct replica east = {.id = 1}, west = {.id = 2}, north = {.id = 3};
    struct version red = write_value(&east, "red"), green, blue;

    /* Both hear of red, but neither of what the other then writes. */
    receive(&west, &red);
    receive(&north, &red);
    green = write_value(&west, "green");
    blue = write_value(&north, "blue");

    compare(&red, &green);
    compare(&blue, &red);
    compare(&green, &blue);
    return 0;
}
