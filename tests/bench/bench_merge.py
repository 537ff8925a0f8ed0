"""Merging: 100 simulated hosts with 10 million events in all"""

import subprocess
from pathlib import Path

from measure import BLOOMTRACE, PROGRAMS, note, output, target, timed

HOSTS = 100
EVENTS = 10**7
GIB = 1024


def run():
    output(PROGRAMS / "fleet", HOSTS, EVENTS)
    files = sorted(Path().glob("host-*.blt"))
    command = [BLOOMTRACE, "merge", "-o", "merged.blt", *files]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    joined = int(said.split("; ")[1].split()[0].replace(",", ""))
    seconds, peak, _ = timed(*command)
    note("bytes an event, in the hosts' traces",
         f"{sum(file.stat().st_size for file in files) / EVENTS:.1f}")
    yield target("receives joined", joined, joined == EVENTS // 2, "all")
    yield target("million events a second", f"{EVENTS / seconds / 1e6:.2f}",
                 EVENTS / seconds >= 1e6, "at least 1")
    yield target("peak memory", f"{peak:.0f} MiB", peak < GIB, "under 1 GiB")
