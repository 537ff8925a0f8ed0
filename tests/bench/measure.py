"""What the benchmarks share."""

import json
import os
import statistics
import subprocess
import time
from pathlib import Path

BUILD = Path(os.environ.get("BUILD", Path(__file__).resolve().parents[2] / "build"))
BLOOMTRACE = BUILD / "bloomtrace"
PROGRAMS = BUILD / "tests" / "bench"


def output(*command):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(f"{command[0]} failed: {result.stderr}")
    return result.stdout


def report(path="trace.blt"):
    return json.loads(output(BLOOMTRACE, "report", path, "--json"))


def medians(rounds, **contenders):
    """Runs the contenders in turn, so that the machine's moods fall on all of them alike."""
    samples = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, measure in contenders.items():
            samples[name].append(measure())
    return {name: statistics.median(values) for name, values in samples.items()}


def note(what, figure):
    print(f"  {what:<58} {figure}", flush=True)


def target(what, figure, met, wanted):
    note(what, f"{figure:<12} {'ok' if met else 'MISSED'} ({wanted})")
    return met


def timed(*command):
    """Runs a command. Returns its seconds, its peak memory in MiB, and its output."""
    # A child's peak starts from its parent's, so the parent must be as small as GNU time is.
    start = time.perf_counter()
    result = subprocess.run(["time", "-f", "%M", "-o", "peak.txt", *map(str, command)],
                            stdout=subprocess.PIPE)
    seconds = time.perf_counter() - start
    if result.returncode:
        raise SystemExit(f"{command[0]} failed with status {result.returncode}")
    return seconds, int(Path("peak.txt").read_text()) / 1024, result.stdout
