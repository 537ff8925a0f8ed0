/*
 * Usage: floor CGROUP_ID TRACEPOINT... The least that any probe on these tracepoints can cost,
 * until its input ends. With the id 0 its programs do nothing. Otherwise each puts the time of that
 * cgroup's calls into a ring, which is emptied now and then.
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/util.h"

#define RING_BYTES (16U << 20)

#define STEP(operation, to, from, offset, number)                                                  \
    ((struct bpf_insn){(operation), (to), (from), (offset), (int32_t)(number)})
#define SET(to, number) STEP(BPF_ALU64 | BPF_MOV | BPF_K, to, 0, 0, number)
#define SET_WIDE(to, kind, number)                                                                 \
    STEP(BPF_LD | BPF_DW, to, kind, 0, number), STEP(0, 0, 0, 0, (uint64_t)(number) >> 32)
#define CALL(helper) STEP(BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_##helper)

static bool attach(const char *tracepoint, uint64_t cgroup, int ring)
{
    const struct bpf_insn steps[] = {
        CALL(get_current_cgroup_id),
        SET_WIDE(1, 0, cgroup),
        STEP(BPF_JMP | BPF_JNE | BPF_X, 0, 1, 9, 0),
        CALL(ktime_get_boot_ns),
        STEP(BPF_STX | BPF_MEM | BPF_DW, 10, 0, -8, 0),
        SET_WIDE(1, BPF_PSEUDO_MAP_FD, ring),
        STEP(BPF_ALU64 | BPF_MOV | BPF_X, 2, 10, 0, 0),
        STEP(BPF_ALU64 | BPF_ADD, 2, 0, 0, -8),
        SET(3, 8),
        SET(4, BPF_RB_NO_WAKEUP),
        CALL(ringbuf_output),
        SET(0, 0),
        STEP(BPF_JMP | BPF_EXIT, 0, 0, 0, 0),
    };
    size_t skipped = cgroup ? 0 : ARRAY_SIZE(steps) - 2;
    int program = bpf_prog_load(BPF_PROG_TYPE_RAW_TRACEPOINT, NULL, "Dual BSD/GPL", steps + skipped,
                                ARRAY_SIZE(steps) - skipped, NULL);

    return program >= 0 && bpf_raw_tracepoint_open(tracepoint, program) >= 0;
}

static int ignore(void *context, void *record, size_t size)
{
    (void)context, (void)record, (void)size;
    return 0;
}

int main(int argc, char **argv)
{
    int ring = bpf_map_create(BPF_MAP_TYPE_RINGBUF, NULL, 0, 0, RING_BYTES, NULL);
    struct ring_buffer *reader = ring_buffer__new(ring, ignore, NULL, NULL);

    for (int i = 2; i < argc; i++)
        if (!reader || !attach(argv[i], strtoull(argv[1], NULL, 10), ring))
            return 1;
    dprintf(STDERR_FILENO, "attached\n");
    while (!poll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, 50))
        ring_buffer__consume(reader);
    ring_buffer__free(reader);
    return 0;
}
