"""A 64-byte TCP ping-pong on loopback under each observer, as a multiple of the bare time"""

import os
import statistics

from measure import BLOOMTRACE, PROGRAMS, medians, note, output, report, target
from watchers import EMPTY_HOOKS, Hosts, pace, watching

ROUND_TRIPS = 20_000
RUNS = 11

WITH_TRACEFS = ["unshare", "--mount", "sh", "-c",
                'mount -t tracefs none /sys/kernel/tracing && exec "$@"', "-"]
STRACE = ["strace", "-f", "-e", "sendto,recvfrom", "-o", "calls"]
BPFTRACE = """
BEGIN {{ system("echo attached >&2"); }}
tracepoint:sock:sock_send_length, tracepoint:sock:sock_recv_length /cgroup == {}/ {{
    printf("%llu %d %d %p %d\\n", nsecs, pid, tid, args->sk, args->ret);
}}"""


def compare(hosts):
    # On one core there is no wake-up between cores to hide the probe's cost behind.
    pingpong = ["taskset", "-c", min(os.sched_getaffinity(0)), PROGRAMS / "pingpong", ROUND_TRIPS]
    cgroup = hosts.cgroup.stat().st_ino
    missing, bare_ns = [], []

    def under(*wrapper):
        return pace(output(*hosts.enter[1], *wrapper, *pingpong))

    def bare():
        printed = output(*hosts.enter[1], *pingpong)
        bare_ns.append(int(printed.split()[0]))
        return pace(printed)

    def beside(*watcher):
        with watching(*watcher):
            return under()

    def recorded():
        time = under(BLOOMTRACE, "record", "--")
        summary = report()
        matched = summary["protocols"]["tcp"]["receives"] - summary["unmatched_receives"]
        missing.append(summary["lost"] + 2 * ROUND_TRIPS - matched)
        return time

    times = medians(RUNS, **{
        "bare": bare,
        "recorded": recorded,
        "untraced": lambda: beside(BLOOMTRACE, "record", "-o", "idle.blt", "--", "cat"),
        "floor: empty programs on the same hooks": lambda: beside(*EMPTY_HOOKS),
        "floor: only a time for each call, into a ring": lambda: beside(
            PROGRAMS / "floor", cgroup, "sock_send_length", "sock_recv_length"),
        "tcpdump": lambda: beside(*hosts.networks[1].enter, "tcpdump", "-i", "lo", "-s", 128, "-w",
                                  "lo.pcap"),
        "bpftrace": lambda: beside(*WITH_TRACEFS, "bpftrace", "--unsafe", "-e",
                                   BPFTRACE.format(cgroup)),
        "noise: bare again": under})
    usual_ns = statistics.median(bare_ns)
    note("a bare round trip", f"{usual_ns / ROUND_TRIPS / 1000:.1f} µs")
    # It slows the pipes too, so its time is taken as it is.
    times["strace"] = times["bare"] / usual_ns * statistics.median(
        int(output(*hosts.enter[1], *STRACE, *pingpong).split()[0]) for _ in range(3))
    return times, missing


def run():
    with Hosts(1) as hosts:
        times, missing = compare(hosts)
    bare = times.pop("bare")
    ratios = {name: time / bare for name, time in times.items()}
    recorded, untraced = ratios.pop("recorded"), ratios.pop("untraced")
    size = os.path.getsize("trace.blt") / report()["events"]
    yield target("under `record`", f"{recorded:.3f}", recorded <= 1.05, "at most 1.05")
    yield target("untraced, while another is recorded", f"{untraced:.3f}", untraced <= 1.01,
                 "at most 1.01")
    for name, ratio in ratios.items():
        note(name, f"{ratio:.3f}")
    yield target("events lost or unmatched", sum(missing), not any(missing), "none")
    yield target("bytes an event in the trace", f"{size:.1f}", size <= 12, "at most 12")
