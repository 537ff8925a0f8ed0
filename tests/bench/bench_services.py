"""Real servers under load while they are recorded, as a share of their bare throughput"""

import os
import re
import subprocess
from pathlib import Path

from measure import BLOOMTRACE, medians, note, output, report, target
from watchers import EMPTY_HOOKS, Hosts, watching

RUNS = 21

NGINX = """
daemon off; worker_processes 1; pid nginx.pid; error_log stderr crit;
events {}
http { access_log off; server { listen 127.0.0.1:8080; root .; keepalive_requests 1000000; } }
"""

# The server, its load, and where that prints its requests a second.
SERVICES = {
    "Redis": (["redis-server", "--save", "", "--bind", "127.0.0.1"],
              ["redis-benchmark", "-t", "set", "-n", 100_000], r"throughput summary: ([\d.]+)"),
    "nginx": (["nginx", "-p", ".", "-c", "nginx.conf"],
              ["wrk", "-t", 1, "-c", 50, "-d", "1s", "http://127.0.0.1:8080/index.html"],
              r"Requests/sec: *([\d.]+)"),
}


def compare(hosts, name, command, load, pattern):
    first, *_, last = sorted(os.sched_getaffinity(0)) * 2
    server = subprocess.Popen([*hosts.enter[1], "taskset", "-c", str(first), *command],
                              stdout=subprocess.DEVNULL)
    lost, answered = [], []

    def rate():
        printed = output(*hosts.enter[1], "taskset", "-c", last, *load)
        assert "Non-2xx" not in printed
        answered.append(int(re.search(r"(\d+) requests (completed )?in", printed)[1]))
        return float(re.search(pattern, printed)[1])

    def beside(*watcher):
        with watching(*watcher):
            return rate()

    def recorded():
        requests = beside(BLOOMTRACE, "record", "-p", server.pid)
        summary = report()
        assert summary["protocols"]["tcp"]["sends"] + summary["lost"] >= answered[-1]
        lost.append(summary["lost"])
        return requests

    output(*hosts.enter[1], "timeout", 30, "sh", "-c", "until ss -Hlt | grep .; do sleep 0.1; done")
    rates = medians(
        RUNS, bare=rate, recorded=recorded, floor=lambda: beside(*EMPTY_HOOKS),
        tcpdump=lambda: beside(*hosts.networks[1].enter, "tcpdump", "-i", "lo", "-s", 128, "-w",
                               "lo.pcap"))
    server.terminate()
    server.wait()
    shares = {observer: 100 * requests / rates["bare"] for observer, requests in rates.items()}
    note(f"{name}, bare: requests a second", f"{rates['bare']:,.0f}")
    yield target("  under `record`", f"{shares['recorded']:.1f}%", shares["recorded"] >= 97,
                 "at least 97%")
    note("  floor: empty programs on the same hooks", f"{shares['floor']:.1f}%")
    note("  tcpdump", f"{shares['tcpdump']:.1f}%")
    yield target("  events lost", sum(lost), not any(lost), "none")


def run():
    Path("nginx.conf").write_text(NGINX)
    Path("index.html").write_text("x" * 1024)
    with Hosts(1) as hosts:
        for name, service in SERVICES.items():
            yield from compare(hosts, name, *service)
