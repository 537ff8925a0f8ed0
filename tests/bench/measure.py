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
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command[0]} failed with status {status:#x}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024, printed
