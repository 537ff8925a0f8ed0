"""The cost of recording a 64-byte TCP ping-pong on loopback"""

import os

from measure import BLOOMTRACE, PROGRAMS, medians, note, output, report, target

ROUND_TRIPS = 100_000
RUNS = 11


def run():
    # On one core there is no wake-up between cores to hide the probe's cost behind.
    pingpong = ["taskset", "-c", min(os.sched_getaffinity(0)), PROGRAMS / "pingpong", ROUND_TRIPS]
    missing = []

    def recorded():
        nanoseconds = int(output(BLOOMTRACE, "record", "--", *pingpong))
        summary = report()
        matched = summary["protocols"]["tcp"]["receives"] - summary["unmatched_receives"]
        missing.append(summary["lost"] + 2 * ROUND_TRIPS - matched)
        return nanoseconds

    times = medians(RUNS, bare=lambda: int(output(*pingpong)), recorded=recorded)
    ratio = times["recorded"] / times["bare"]
    note("a bare round trip", f"{times['bare'] / ROUND_TRIPS / 1000:.2f} µs")
    note("bytes an event in the trace", f"{os.path.getsize('trace.blt') / report()['events']:.1f}")
    yield target("under `record`, times bare", f"{ratio:.3f}", ratio <= 1.25, "at most 1.25")
    yield target("events lost or unmatched", sum(missing), not any(missing), "none")
