"""Three hosts in network namespaces around a lossy router, and the truth about their traffic."""

import json
import os
import subprocess
import sys
from pathlib import Path

from support import events, wait_until

NODE = Path(__file__).with_name("fleet_node.py")
HOSTS = {"a": 1, "b": 2, "c": 3}
AHEAD = {"a": 0, "b": 7, "c": -4}

# c serves. a reaches it with both addresses changed, and b with its own changed.
RULES = """
add table ip fleet
add chain fleet in { type nat hook prerouting priority -100; }
add chain fleet out { type nat hook postrouting priority 100; }
add chain fleet loss { type filter hook forward priority 0; }
add rule fleet in ip daddr 10.0.1.1 th dport 7000 dnat to 10.0.3.2
add rule fleet out oifname to3 masquerade random
add rule fleet loss ip protocol udp numgen inc mod 7 == 3 drop
add rule fleet loss ip protocol tcp numgen inc mod 50 == 20 drop
"""

# Shows a process another time of day. Only its main thread: libnats sets kernel deadlines by it.
SKEW = """
#define _GNU_SOURCE
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
int clock_gettime(clockid_t clock, struct timespec *time)
{
    int rc = syscall(SYS_clock_gettime, clock, time);
    if (clock == CLOCK_REALTIME && gettid() == getpid())
        time->tv_sec += AHEAD;
    return rc;
}
"""


class Network:
    """A namespace, which lives as long as the process that waits in it."""

    def __init__(self):
        self.holder = subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE)
        own = os.readlink("/proc/self/ns/net")
        wait_until(lambda: os.readlink(f"/proc/{self.holder.pid}/ns/net") != own)
        self.enter = ["nsenter", "-t", str(self.holder.pid), "-n"]
        self.run("ip link set lo up")

    def run(self, script, **options):
        subprocess.run([*self.enter, "sh", "-ec", script], check=True, text=True, **options)

    def close(self):
        self.holder.communicate()


class Fleet:
    def __init__(self):
        self.router = Network()
        self.hosts = {name: Network() for name in HOSTS}
        self.agents = {}
        for name, n in HOSTS.items():
            self.router.run(
                f"ip link add to{n} type veth peer name eth0 netns {self.hosts[name].holder.pid}\n"
                f"ip address add 10.0.{n}.1/24 dev to{n}; ip link set to{n} up")
            self.hosts[name].run(f"ip address add 10.0.{n}.2/24 dev eth0; ip link set eth0 up\n"
                                 f"ip route add default via 10.0.{n}.1")
            subprocess.run(["cc", "-shared", "-fPIC", f"-DAHEAD={AHEAD[name]}", "-xc", "-", "-o",
                            f"{name}.so"], input=SKEW, text=True, check=True)
        self.router.run("echo 1 >/proc/sys/net/ipv4/ip_forward; nft -f -", input=RULES)

    def record(self, start, *options):
        for name, server in (("c", []), ("a", ["10.0.1.1"]), ("b", ["10.0.3.2"])):
            self.agents[name] = start(
                "--host", name, "-o", f"{name}.blt", *options, "--", sys.executable, "-B", NODE,
                name, *server,
                wrapper=[*self.hosts[name].enter, "env", f"LD_PRELOAD={Path.cwd()}/{name}.so",
                         "ASAN_OPTIONS=verify_asan_link_order=0"])
            if not server:
                self.agents[name].read_line()

    def talk(self):
        for name in "ab":
            print(file=self.agents[name].process.stdin, flush=True)
        for name in "ab":
            self.agents[name].read_line()

    def finish(self):
        for name in "ab":
            self.agents[name].process.stdin.close()
        assert [agent.wait() for agent in self.agents.values()] == [0, 0, 0]

    def close(self):
        for network in (self.router, *self.hosts.values()):
            network.close()


def check_edges(path):
    """Every receive's cause is the send that its payload named."""
    listed = events(path)
    truth = {name: json.loads(Path(name).read_text()) for name in HOSTS}
    for proto in ("tcp", "udp"):
        def calls(host, kind):
            found = [event for event in listed
                     if (event["host"], event.get("proto"), event["kind"]) == (host, proto, kind)]
            return zip(truth[host][proto][kind], found, strict=True)

        sends = {name: event["gsn"] for host in HOSTS for name, event in calls(host, "send")}
        receives = [pair for host in HOSTS for pair in calls(host, "recv")]
        assert len(receives) > 20 and (len(receives) < len(sends)) == (proto == "udp")
        for name, event in receives:
            assert (event["causes"], event["unmatched"]) == ([sends[name]], False), (name, event)
    signals = sorted(
        (event["kind"], event["host"], listed[gsn - 1]["kind"], listed[gsn - 1]["host"])
        for event in listed if event["kind"] in ("accept", "eof") for gsn in event["causes"])
    assert signals == [("accept", "c", "connect", "a"), ("accept", "c", "connect", "b"),
                       ("eof", "a", "close", "c"), ("eof", "b", "close", "c"),
                       ("eof", "c", "close", "a"), ("eof", "c", "close", "b")]


def graph(path):
    """The events and edges, without the GSNs that one order of them gave."""
    listed = events(path)
    names = {event["gsn"]: (event["host"], event["pid"], event["index"]) for event in listed}
    assert len(set(names.values())) == len(listed)
    return {names[event["gsn"]]: {**event, "gsn": None,
                                  "causes": {names[gsn] for gsn in event.get("causes", [])}}
            for event in listed}
