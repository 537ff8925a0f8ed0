"""The agent's memory over 10 minutes of processes and TCP, UDP and UNIX traffic"""

import subprocess
import time
from pathlib import Path

from crowds import record_command
from measure import note, report, target

ON_REQUEST = True
MINUTES = 10

# The tables that remember the latest sockets and datagrams fill up first.
SETTLED_AFTER = 3


def heap_mib(pid):
    """Without the kernel's ring, which is mapped in whole and has a fixed size."""
    fields = dict(line.split(":") for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(fields["RssAnon"].split()[0]) / 1024


def run():
    command = record_command("mixed", 60 * MINUTES + 5, "--ring", "4M")
    sizes = {}
    with subprocess.Popen(list(map(str, command))) as agent:
        for minute in range(1, MINUTES + 1):
            time.sleep(60)
            if agent.poll() is not None:
                break
            sizes[minute] = heap_mib(agent.pid)
            note(f"after minute {minute}", f"{sizes[minute]:.1f} MiB")
    if agent.returncode or MINUTES not in sizes:
        raise SystemExit(f"record failed: {Path('record.log').read_text()}")
    summary = report()
    growth = sizes[MINUTES] / sizes[SETTLED_AFTER]
    note("events, and those that the ring still holds",
         f"{summary['events'] + summary['overwritten']:,}, {summary['events']:,}")
    yield target(f"times as much as after minute {SETTLED_AFTER}", f"{growth:.3f}", growth <= 1.05,
                 "at most 1.05")
    yield target("events overwritten", f"{summary['overwritten']:,}", summary["overwritten"] > 0,
                 "some")
    yield target("events lost", summary["lost"], not summary["lost"], "none")
