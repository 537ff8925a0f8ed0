"""Captures: `report` on a million packets, and a mirror port on a veth"""

import functools
import json
import os
import random
import re
import signal
import statistics
import subprocess
import sys
from pathlib import Path

from measure import BLOOMTRACE, PROGRAMS, medians, note, report, target, timed

sys.path.append(str(Path(__file__).resolve().parents[1] / "system"))
import packets  # noqa: E402
from wire import Wire  # noqa: E402

PACKETS = 10**6
RUNS = 3


def conversations():
    """100 clients keep 200 connections to 10 servers, each for about 50 requests."""
    chance, live, port = random.Random(0), [], 10000
    while True:
        if len(live) < 200:
            port += 1
            *ends, handshake = packets.connection(
                (f"10.0.1.{chance.randrange(100)}", port), (f"10.0.2.{chance.randrange(10)}", 7000),
                (chance.getrandbits(32), chance.getrandbits(32)))
            live.append(ends)
            yield from ((packet, 0) for packet in handshake)
        ends = chance.choice(live)
        ends.reverse()
        size = chance.randrange(20, 400)
        yield ends[1].answer(size), size
        if chance.random() < 0.01:
            live.remove(ends)
            yield from ((end.answer(0, packets.ACK | packets.FIN), 0) for end in ends)


def make_capture():
    """Returns how many bytes of payload it holds."""
    made = [pair for _, pair in zip(range(PACKETS), conversations())]
    packets.save(packets.pcap((packets.ethernet(p) for p, _ in made), packets.ETHERNET))
    return sum(size for _, size in made)


def replay_into(wire, command, costs):
    """Returns the packets a second that reached the trace, and notes what they cost."""
    process = subprocess.Popen([*wire.inside, *command], stderr=subprocess.PIPE)
    try:
        if b"recording" not in process.stderr.readline():
            raise SystemExit(f"{command[0]} did not start")
        said = wire.replay("capture", "--topspeed", "--preload-pcap")
    finally:
        process.send_signal(signal.SIGINT)
    _, _, usage = os.wait4(process.pid, 0)
    taken = report()["packets"]
    costs.append((PACKETS - taken, (usage.ru_utime + usage.ru_stime) / taken))
    return taken / float(re.search(r"sent in ([\d.]+) seconds", said)[1])


def run():
    payload, found = make_capture(), set()

    def ours():
        seconds, _, printed = timed(BLOOMTRACE, "report", "capture", "--json")
        found.add(json.loads(printed)["protocols"]["tcp"]["bytes_sent"])
        return seconds

    times = medians(RUNS, ours=ours,
                    theirs=lambda: timed("tshark", "-r", "capture", "-q", "-z", "conv,tcp")[0])
    ratio = times["theirs"] / times["ours"]
    note("report, and tshark -q -z conv,tcp", "{ours:.2f} s, {theirs:.2f} s".format(**times))
    note("of that, reading the capture",
         f"{timed(BLOOMTRACE, 'eval', 'capture', '--slice', '1:2')[0]:.2f} s")
    yield target("times as fast", f"{ratio:.1f}", ratio >= 10, "at least 10")
    yield target("wrong counts of bytes", len(found - {payload}), found == {payload}, "none")

    if os.geteuid():
        note("the mirror", "skipped: it needs root")
        return
    commands = {"AF_XDP": [BLOOMTRACE, "record", "--mirror", "tap"],
                "libpcap": [PROGRAMS / "live_pcap", "tap", "trace.blt"]}
    costs, wire = {name: [] for name in commands}, Wire()
    try:
        rates = medians(RUNS, **{name: functools.partial(replay_into, wire, command, costs[name])
                                 for name, command in commands.items()})
    finally:
        wire.close()
    for name, rate in rates.items():
        missed, seconds = map(statistics.median, zip(*costs[name]))
        note(f"{name}: packets a second, missed, reader's time for each",
             f"{rate:,.0f}, {missed:,}, {seconds * 1e9:.0f} ns")
    note("AF_XDP's rate over libpcap's", f"{rates['AF_XDP'] / rates['libpcap']:.2f}")
