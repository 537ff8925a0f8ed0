/* What a collector gets from its stream: messages of several agents, through the merge. */
#include <sys/mman.h>
#include <unistd.h>

#include "fleet/roster.h"
#include "fuzz/fuzz.h"
#include "fuzz/readers.h"
#include "fuzz/script.h"

#define AGENTS        3
#define MOST_MESSAGES 12
#define WAIT_NS       (10 * NS_PER_S)

struct collection {
    struct blt_merge *merge;
    struct blt_roster *roster;
    uint64_t now_ns;
};

static void tell(const char *message)
{
    insist(*message && !strchr(message, '\033'));
}

/* A bad message may be refused, but must never end the collection. */
static void deliver(const struct collection *collection, const uint8_t *bytes, size_t size)
{
    uint8_t *message = exact_copy(bytes, size);
    struct blt_envelope envelope;

    if (!blt_envelope_open(message, size, &envelope)) {
        int rc = blt_roster_take(collection->roster, &envelope, collection->now_ns, NULL);

        insist(!rc || rc == -EBADMSG);
    }
    free(message);
    insist(!blt_roster_advance(collection->roster, collection->now_ns));
}

static void play(struct collection *collection, struct blt_scanner script)
{
    static const char *const hosts[AGENTS] = {"a", "b", "c"};
    struct blt_buffer block = {0}, message = {0};
    struct author *authors[AGENTS];

    for (uint32_t i = 0; i < AGENTS; i++)
        authors[i] = author_new(i);
    for (int count = 0; count < MOST_MESSAGES && blt_scanner_left(&script); count++) {
        uint64_t choice = take_number(&script);
        unsigned agent = choice % 4 % AGENTS;

        blt_envelope_begin(&message, author_trace_id(authors[agent]),
                           choice & 0x80 ? blt_get_string(&script, BLT_MAX_NAME) : hosts[agent]);
        if (!(choice & 0x40)) {
            author_block(authors[agent], &script, &block);
            blt_put_bytes(&message, block.data, block.size);
        }
        patch(&script, &message);
        collection->now_ns += choice & 0x20 ? take_number(&script) % 256 * NS_PER_S : 1;
        for (int copies = choice & 0x10 ? 2 : 1; copies; copies--)
            deliver(collection, message.data, message.size);
    }
    for (uint32_t i = 0; i < AGENTS; i++)
        author_free(authors[i]);
    blt_buffer_release(&block);
    blt_buffer_release(&message);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct blt_writer_options options = {.bloom = BLT_BLOOM_DEFAULTS,
                                               .ring_bytes = BLT_ENDLESS_RING};
    int fd = memfd_create("merged", 0), scratch_fd = memfd_create("scratch", 0);
    struct collection collection = {0};
    struct blt_buffer file = {0};
    struct blt_trace *trace;

    insist(!blt_merge_new(fd, scratch_fd, &options, &collection.merge));
    collection.roster = blt_roster_new(collection.merge, size % 2 ? "a,b" : NULL, WAIT_NS, tell);
    insist(collection.roster);
    deliver(&collection, data, size);
    play(&collection, blt_scan(data, size));
    insist(!blt_roster_close(collection.roster) && !blt_merge_finish(collection.merge));

    /* Whatever came in, what the merge wrote is a sound trace. */
    insist(!blt_buffer_read_fd(&file, fd));
    insist(!blt_trace_adopt(file.data, file.size, "merged", &trace, NULL));
    insist(blt_trace_info(trace)->events == blt_merge_counts(collection.merge).events);
    insist(read_through(trace, size));
    blt_trace_free(trace);
    blt_roster_free(collection.roster);
    blt_merge_free(collection.merge);
    close(scratch_fd);
    close(fd);
    return 0;
}
