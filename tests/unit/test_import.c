/* The readers of foreign files, on input that is wrong in every way. */
#include "testing.h"

#include "source/capture/ranges.h"
#include "source/file/import.h"

#define MUTANTS 500

#define MACS "\2\0\0\0\0\2\2\0\0\0\0\1"
#define IPV4(fragment, protocol, from, to)                                                         \
    "\x45\0\0\0\0\1" fragment "\x40" protocol "\0\0\12\0\0" from "\12\0\0" to
#define ADDRESS(last)        "\xfd\0\0\0\0\0\0\0\0\0\0\0\0\0\0" last
#define TCP(ports, seq, ack) ports "\0\0\0" seq "\0\0\0" ack "\x50\x10\xff\xff\0\0\0\0"

struct sample {
    const char *bytes;
    size_t size;
};

#define SAMPLE(literal)                                                                            \
    {                                                                                              \
        (literal), sizeof(literal) - 1                                                             \
    }

/* A request under a VLAN tag, its reply under MPLS and GRE, and a fragmented VXLAN datagram. */
static const struct sample frames[] = {
    SAMPLE(MACS "\x81\0\0\1\x08\0" IPV4("\0\0", "\6", "\1", "\2")
               TCP("\0\1\0\2", "\1", "\1") "ask"),
    SAMPLE(MACS "\x88\x47\0\0\1\x40" IPV4("\0\0", "\x2f", "\7", "\10") "\x20\0\x08\0\0\0\0\1" IPV4(
        "\0\0", "\6", "\2", "\1") TCP("\0\2\0\1", "\1", "\4") "answer"),
    SAMPLE(MACS
           "\x08\0" IPV4("\x20\0", "\x11", "\7", "\10") "\0\1\x12\xb5\0\0\0\0\x08\0\0\0\0\0\1\0"),
    SAMPLE(MACS "\x08\0" IPV4("\0\2", "\x11", "\7", "\10") MACS
           "\x86\xdd\x60\0\0\0\0\0\x2b\x40" ADDRESS("\1")
               ADDRESS("\2") "\x11\2\0\1\0\0\0\0" ADDRESS("\3") "\0\1\0\2\0\x09\0\0x"),
};

#define FRAME_EVENTS 5

static void put_words(struct blt_buffer *out, const uint32_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint8_t bytes[4];

        blt_store_le(bytes, words[i], sizeof(bytes));
        blt_put_bytes(out, bytes, sizeof(bytes));
    }
}

#define PUT_WORDS(out, ...)                                                                        \
    put_words((out), (const uint32_t[]){__VA_ARGS__}, ARRAY_SIZE(((const uint32_t[]){__VA_ARGS__})))

/* Changes a few bytes, copies a stretch over another, or cuts the end off. */
static void mutate(struct blt_buffer *file, uint64_t *random)
{
    static const uint8_t telling[] = {0, 1, 0x7f, 0x80, 0xff, '\n', '"', '\\', '{', '}', '9'};

    for (uint32_t changes = 1 + below(random, 3); changes && file->size; changes--) {
        uint32_t at = below(random, (uint32_t)file->size),
                 from = below(random, (uint32_t)file->size);
        uint32_t kind = below(random, 10), length = below(random, 60);

        if (kind < 4)
            file->data[at] ^= (uint8_t)(1U << below(random, 8));
        else if (kind < 8)
            file->data[at] = telling[below(random, sizeof(telling))];
        else if (kind < 9)
            memmove(file->data + at, file->data + from, MIN(length, file->size - MAX(at, from)));
        else
            file->size = at;
    }
}

/* How many events it has, all after their causes; or -1 if it was refused, with a reason. */
static int64_t count_events(const struct blt_buffer *file)
{
    /* A copy of the exact size, so that the sanitizer sees a read past its end. */
    uint8_t *bytes = zeroed(file->size ? file->size - 1 : 0, 1);
    struct blt_error error = {""};
    struct blt_cursor *cursor;
    struct blt_import import;
    struct blt_event event;
    int64_t count = 0;
    int rc = blt_import_bytes(memcpy(bytes, file->data, file->size), file->size, "mutant",
                              &(struct blt_import_options){0}, &import, &error);

    free(bytes);
    if (rc) {
        require(rc != -ENOMEM && *error.message);
        return -1;
    }
    cursor = blt_cursor_new(import.trace);
    require(cursor);
    for (; (rc = blt_cursor_next(cursor, &event, &error)) > 0; count++) {
        require(event.kind != BLT_RECV || event.cause_count || event.unmatched);
        require(!event.cause_count || event.causes[event.cause_count - 1] < event.gsn);
    }
    require(!rc);
    blt_cursor_free(cursor);
    blt_trace_free(import.trace);
    return count;
}

/* Releases the original. */
static void try_mutants(struct blt_buffer *original, int64_t events)
{
    struct blt_buffer mutant = {0};
    uint64_t random = original->size;
    unsigned refused = 0, changed = 0;

    assert_int_equal(count_events(original), events);
    for (unsigned i = 0; i < MUTANTS; i++) {
        int64_t count;

        mutant.size = 0;
        blt_put_bytes(&mutant, original->data, original->size);
        require(mutant.data);
        mutate(&mutant, &random);
        count = count_events(&mutant);
        refused += count < 0;
        changed += count >= 0 && count != events;
    }
    require(refused && changed);
    blt_buffer_release(&mutant);
    blt_buffer_release(original);
}

TEST(a_mutated_pcap_is_read_or_refused)
{
    struct blt_buffer file = {0};

    PUT_WORDS(&file, 0xa1b2c3d4, 0x00040002, 0, 0, 65535, BLT_LINK_ETHERNET);
    for (uint32_t i = 0; i < ARRAY_SIZE(frames); i++) {
        PUT_WORDS(&file, 1, i, (uint32_t)frames[i].size, (uint32_t)frames[i].size);
        blt_put_bytes(&file, frames[i].bytes, frames[i].size);
    }
    try_mutants(&file, FRAME_EVENTS);
}

TEST(a_mutated_pcapng_is_read_or_refused)
{
    static const char comment[] = "PID: 12\nCmd: /bin/a";
    struct blt_buffer file = {0};

    PUT_WORDS(&file, 0x0a0d0d0a, 28, 0x1a2b3c4d, 1, 0, 0, 28);
    PUT_WORDS(&file, 1, 28, BLT_LINK_ETHERNET, 0, 0x00010009, 9, 28);
    for (uint32_t i = 0; i < ARRAY_SIZE(frames); i++) {
        uint32_t size = (uint32_t)frames[i].size, padding = -size % 4;
        uint32_t block = 44 + size + padding + sizeof(comment);

        PUT_WORDS(&file, 6, block, 0, 0, i, size, size);
        blt_put_bytes(&file, frames[i].bytes, size);
        blt_put_bytes(&file, "\0\0\0", padding);
        PUT_WORDS(&file, 0x00040002, 1 + i % 2, strlen(comment) << 16 | 1);
        blt_put_string(&file, comment);
        PUT_WORDS(&file, block);
    }
    try_mutants(&file, FRAME_EVENTS);
}

TEST(a_mutated_log_is_read_or_refused)
{
    static const char log[] = "(?<host>\\S*) (?<clock>{.*})\\n(?<event>.*)\n^=== .* ===$\n"
                              "a {\"a\":1}\nask\n\nb {\\\"a\\\":1, \\\"b\\\":1}\ngot\r\n"
                              "c {\"\\u0063\":1, \"b\":1, \"a\":1, \"\\ud834\\udd1e\":0}\n\n"
                              "a {\"a\":2, \"b\":1, \"c\":1}\ndone\n=== next ===\na {\"a\":1}\n";
    const char *starts[] = {log, strstr(log, "a {")};

    for (size_t i = 0; i < ARRAY_SIZE(starts); i++) {
        struct blt_buffer file = {0};

        blt_put_bytes(&file, starts[i], strlen(starts[i]));
        try_mutants(&file, 4);
    }
}

TEST(ranges_agree_with_a_flag_for_each_byte)
{
    for (uint64_t seed = 0; seed < 50; seed++) {
        bool seen[400] = {0};
        struct blt_ranges ranges = {0};
        uint64_t random = seed;

        for (int i = 0; i < 80; i++) {
            uint64_t start = below(&random, 380), end = start + below(&random, 20), first, last;
            struct blt_range found;

            for (first = start; first < end && seen[first];)
                first++;
            for (last = first; last < end && !seen[last];)
                last++;
            require(blt_ranges_find_new(&ranges, (struct blt_range){start, end}, &found) ==
                    (first < last));
            require(first == last || (found.start == first && found.end == last));
            require(!blt_ranges_add(&ranges, (struct blt_range){start, end}));
            memset(seen + start, true, end - start);
        }
        blt_ranges_release(&ranges);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_mutated_pcap_is_read_or_refused),
        cmocka_unit_test(a_mutated_pcapng_is_read_or_refused),
        cmocka_unit_test(a_mutated_log_is_read_or_refused),
        cmocka_unit_test(ranges_agree_with_a_flag_for_each_byte),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
