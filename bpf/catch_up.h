/*
 * `accept` and `wait` return with no hook but the ones on every system call. So each is reported
 * late: just before the next event of its process at which the kernel's state proves it.
 */
#ifndef BLT_BPF_CATCH_UP_H
#define BLT_BPF_CATCH_UP_H

#include "clock.h"

#define MAX_WAITING 32768

/* How many of a process's unreaped children, and of its newest descriptors, are looked at. */
#define ZOMBIES_SEEN 4096
#define FDS_AT_EVENT 2
#define FDS_AT_FORK  256

/* A process has a line of children that have exited; `tail` counts those that joined it. */
struct line {
    __u64 head, tail;
};

struct place {
    __u64 parent_start_ns;
    __u64 number; /* in the line */
    __u32 parent;
    __u32 unused;
};

struct zombie {
    struct probe_task id;
    __u64 task;
    __u64 reported;
};

struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, MAX_WAITING);
    __type(key, struct place);
    __type(value, struct line);
} lines SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, MAX_WAITING);
    __type(key, struct place);
    __type(value, struct zombie);
} zombies SEC(".maps");

/* Connections to traced listeners whose `accept` has not been reported: address → socket id. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 8 * MAX_WAITING);
    __type(key, __u64);
    __type(value, __u64);
} unaccepted SEC(".maps");

__u64 unaccepted_count;

static __always_inline struct place line_of(const struct task_struct *parent)
{
    return (struct place){.parent = visible_pid(parent),
                          .parent_start_ns = BPF_CORE_READ(parent, group_leader, start_boottime)};
}

/* If its parent has asked for that, the kernel collects it, and no wait will. */
static __always_inline bool reaps_itself(const struct task_struct *task)
{
    const struct sighand_struct *handlers = BPF_CORE_READ(task, real_parent, sighand);

    return BPF_CORE_READ(task, group_leader, exit_signal) == SIGCHLD &&
           ((__u64)BPF_CORE_READ(handlers, action[SIGCHLD - 1].sa.sa_handler) == SIG_IGN ||
            BPF_CORE_READ(handlers, action[SIGCHLD - 1].sa.sa_flags) & SA_NOCLDWAIT);
}

static __always_inline void await_reaping(const struct task_struct *task)
{
    struct place place = line_of(task->real_parent);
    struct zombie zombie = {.task = (__u64)task->group_leader};
    struct line *line;

    if ((!has_bit(place.parent) && scope == PROBE_SCOPE_NONE) || reaps_itself(task))
        return;
    bpf_map_update_elem(&lines, &place, &(struct line){0}, BPF_NOEXIST);
    line = bpf_map_lookup_elem(&lines, &place);
    if (!line)
        return;
    identify(task, &zombie.id);
    place.number = __sync_fetch_and_add(&line->tail, 1);
    bpf_map_update_elem(&zombies, &place, &zombie, BPF_ANY);
}

struct reaping {
    struct place place;
    __u64 head;
};

static long report_if_reaped(__u32 step __attribute__((unused)), struct reaping *reaping)
{
    struct zombie *zombie = bpf_map_lookup_elem(&zombies, &reaping->place);

    if (zombie) {
        const struct task_struct *task = (const void *)zombie->task;
        struct probe_task id = zombie->id;

        /* Its task is marked as collected, or that memory is already another's. */
        if ((BPF_CORE_READ(task, exit_state) == EXIT_DEAD ||
             BPF_CORE_READ(task, start_boottime) != id.start_ns) &&
            !__sync_lock_test_and_set(&zombie->reported, 1)) {
            if (stamp_m)
                stamp_event(thread_of(bpf_get_current_task_btf()),
                            mailbox(MAILBOX_EXIT, process_id_of(&id)), false);
            if (!emit_life(PROBE_WAIT, &id))
                lose(1);
        }
        if (zombie->reported && reaping->place.number == reaping->head) {
            bpf_map_delete_elem(&zombies, &reaping->place);
            reaping->head++;
        }
    }
    reaping->place.number++;
    return 0;
}

/* These counts move only when a wait collects a child, so they make a cheap alarm. */
static __always_inline __u64 count_reaped(const struct task_struct *task)
{
    const struct signal_struct *signal = task->signal;

    return signal->cmin_flt + signal->cnvcsw;
}

static __always_inline void find_reaped(struct thread *thread, const struct task_struct *task,
                                        __u64 reaped)
{
    struct reaping reaping;
    struct line *line;
    __u64 tail;

    if (reaped == thread->reaped)
        return;
    thread->reaped = reaped;

    reaping.place = line_of(task);
    line = bpf_map_lookup_elem(&lines, &reaping.place);
    if (!line)
        return;
    reaping.head = line->head;
    tail = FRESH(line->tail);
    if (tail - reaping.head > ZOMBIES_SEEN) {
        count_blind(PROBE_BLIND_CHILDREN, tail - ZOMBIES_SEEN - reaping.head);
        reaping.head = tail - ZOMBIES_SEEN;
    }
    reaping.place.number = reaping.head;
    bpf_loop(tail - reaping.head, report_if_reaped, &reaping, 0);
    line->head = reaping.head;
}

static __always_inline bool await_accept(__u64 sk, __u64 socket)
{
    bool listed = !bpf_map_update_elem(&unaccepted, &sk, &socket, BPF_NOEXIST);

    if (listed)
        __sync_fetch_and_add(&unaccepted_count, 1);
    else
        lose(1);
    return listed;
}

/* The socket's id, for exactly one caller. */
static __always_inline __u64 take_unaccepted(__u64 sk)
{
    const __u64 *listed = bpf_map_lookup_elem(&unaccepted, &sk);
    __u64 socket = listed ? *listed : 0;

    if (!socket || bpf_map_delete_elem(&unaccepted, &sk))
        return 0;
    __sync_fetch_and_add(&unaccepted_count, -1);
    return socket;
}

/* The current process holds this socket, so it has accepted it, unless that is already known. */
CHECKED_ONCE int report_accept(__u64 sk)
{
    struct task_struct *task = bpf_get_current_task_btf();
    __u64 socket = take_unaccepted(sk);
    struct thread *thread = socket ? thread_of(task) : 0;
    struct probe_io *record = 0;

    if (thread && introduce(thread)) {
        const struct stamp_cells *heard = mailbox(MAILBOX_TCP_ACCEPT, socket);

        stamp_event(thread, heard, heard);
        record = reserve(PROBE_TCP_EVENT, 0, sizeof(*record));
    }
    if (record) {
        *record = (struct probe_io){
            .head = record->head, .task = thread->id, .socket = socket, .kind = PROBE_ACCEPT};
        submit(record, sizeof(*record));
    } else if (socket) {
        lose(1);
    }
    return 0;
}

struct descriptors {
    struct file **table;
    __u32 end;
};

static long report_if_accepted(__u32 step, struct descriptors *descriptors)
{
    const struct file *file = 0;
    const struct socket *socket;
    const struct sock *sk;

    bpf_probe_read_kernel(&file, sizeof(void *), descriptors->table + descriptors->end - 1 - step);
    socket = file ? BPF_CORE_READ(file, private_data) : 0;
    sk = socket ? BPF_CORE_READ(socket, sk) : 0;
    /* Only a socket's file leads to something that points back at it. */
    if (sk && BPF_CORE_READ(sk, sk_socket) == socket)
        report_accept((__u64)sk);
    return 0;
}

/* A new descriptor is the lowest free one, so the newest lies just below `next_fd`. */
static __always_inline void find_accepted(const struct task_struct *task, __u32 count)
{
    struct descriptors descriptors;
    const struct fdtable *table;

    if (!unaccepted_count)
        return;
    table = BPF_CORE_READ(task, files, fdt);
    descriptors.table = BPF_CORE_READ(table, fd);
    descriptors.end = BPF_CORE_READ(table, max_fds);
    if (count != FDS_AT_FORK)
        descriptors.end = MIN(descriptors.end, BPF_CORE_READ(task, files, next_fd));
    else
        descriptors.end = MIN(descriptors.end, BPF_CORE_READ(task, files, next_fd) + count / 2);
    bpf_loop(MIN(count, descriptors.end), report_if_accepted, &descriptors, 0);
}

/*
 * Before each event, and early in a send, which may come to stand there. False if the agent could
 * not be told of the process.
 */
CHECKED_ONCE bool catch_up(struct thread *thread)
{
    const struct task_struct *task = bpf_get_current_task_btf();
    const __u64 *name = (const __u64 *)task->group_leader->comm;
    __u64 reaped = count_reaped(task);

    if (!thread)
        return false;
    if ((!thread->introduced || name[0] != thread->name[0] || name[1] != thread->name[1]) &&
        !introduce(thread))
        return false;
    if (thread->exiting)
        return true;
    find_reaped(thread, task, reaped);
    find_accepted(task, FDS_AT_EVENT);
    return true;
}

#endif
