"""What `record --stamp` costs, and how precise its stamps are"""

import json
import os
import subprocess
import sys
from pathlib import Path

from measure import BLOOMTRACE, PROGRAMS, medians, note, output, report, target
from watchers import Hosts, pace

ROUND_TRIPS = 20_000
RUNS = 11
LOAD = Path(__file__).with_name("stamped_load.py")


def start(*command):
    return subprocess.Popen(list(map(str, command)), text=True, stdin=subprocess.PIPE,
                            stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def time_pingpongs(enter):
    first, *_, last = sorted(os.sched_getaffinity(0)) * 2
    pingpong = ["taskset", "-c", first, PROGRAMS / "pingpong", ROUND_TRIPS]
    record = [*enter, "taskset", "-c", last, BLOOMTRACE, "record"]

    def one_agent(*options):
        return pace(output(*record, *options, "--", *pingpong))

    def two_agents(*options):
        server = start(*record, *options, "-o", "server.blt", "--", *pingpong, "serve")
        time = pace(output(*record, *options, "--", *pingpong, int(server.stdout.readline())))
        assert not server.wait() and not report("server.blt").get("wire_gaps")
        return time

    for what, measure in (("one agent", one_agent), ("an agent at each end", two_agents)):
        times = medians(RUNS, plain=measure, stamped=lambda: measure("--stamp"))
        ratio = times["stamped"] / times["plain"]
        yield target(f"ping-pong, {what}, times without", f"{ratio:.3f}", ratio <= 1.15,
                     "at most 1.15")


def record_load(hosts, shape, count):
    paths = [f"{n}.blt" for n in range(1, count + 1)]
    agents = [start(*hosts.enter[n], BLOOMTRACE, "record", "--stamp", "--host", n, "-o", path, "--",
                    sys.executable, "-B", LOAD, shape, n) for n, path in enumerate(paths, 1)]
    for agent in agents:
        agent.stdout.readline()
    for agent in agents:
        agent.stdin.close()
    assert not any([agent.wait() for agent in agents])
    output(BLOOMTRACE, "merge", "-o", "trace.blt", *paths)


def score(shape):
    summary = report()
    note(f"{shape}: events, processes, wire gaps",
         f"{summary['events']:,}, {summary['processes']}, {summary['wire_gaps']}")
    scores = {}
    clocks = {"stamps": ["--wire"], "replayed": [], "scalar": ["-m", 1, "-k", 1]}
    for clock, options in clocks.items():
        scores[clock] = [
            json.loads(output(BLOOMTRACE, "eval", "--json", *options, *near))
            for near in (["--within", summary["near_within"]], [])]
        note(f"{shape}, {clock}: precision on near pairs, and on all",
             ", ".join(f"{scored['precision']:.4f}" for scored in scores[clock]))
    missed = scores["stamps"][1]["fn"]
    yield target(f"{shape}: false negatives of the stamps", missed, not missed, "none")
    if shape == "mesh":
        lead = min(ours["precision"] - scalar["precision"]
                   for ours, scalar in zip(scores["stamps"], scores["scalar"]))
        yield target("mesh: least lead over a scalar clock", f"{lead:.4f}", lead > 0, "above 0")


def run():
    with Hosts(4) as hosts:
        for shape, count in (("star", 2), ("mesh", 4)):
            record_load(hosts, shape, count)
            yield from score(shape)
        yield from time_pingpongs(hosts.enter[1])
