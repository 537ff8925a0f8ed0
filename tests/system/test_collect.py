"""`record --publish` and `collect`, through a real nats-server in a network namespace."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from fleet import Fleet, Network, check_edges, graph
from support import (COMMAND, PATIENCE, PLAIN_COMMAND, bloomtrace, events, json_object, python,
                     report, wait_until)

pytestmark = pytest.mark.usefixtures("probe")

URL = "nats://127.0.0.1:4222"
SECRET = "open-sesame"

FOREIGN = r"""
import socket
server = socket.create_connection(("127.0.0.1", 4222))
server.sendall(b'CONNECT {"verbose":false}\r\nSUB ack 1\r\n'
               b'PUB bloomtrace.bloomtrace ack 5\r\nhello\r\n')
next(line for line in server.makefile() if '"seq"' in line)
"""


def read_until(stream, words):
    assert any(words in line for line in stream), f"it never said '{words}'"


class Site:
    """Servers and collectors in one namespace."""

    def __init__(self, network):
        self.enter = network.enter
        self.processes = []

    def spawn(self, words, *command):
        process = subprocess.Popen([*self.enter, *map(str, command)], stderr=subprocess.PIPE,
                                   text=True)
        self.processes.append(process)
        read_until(process.stderr, words)
        return process

    def serve(self, *options):
        return self.spawn("Server is ready", "nats-server", *(options or ["-js", "-sd", "store"]))

    def collect(self, *options):
        return self.spawn("bloomtrace: collecting", COMMAND, "collect", URL, *options)

    def run(self, *arguments, **options):
        return bloomtrace(*arguments, wrapper=self.enter, **options).stderr

    def close(self):
        for process in self.processes:
            kill(process)


def kill(process):
    process.kill()
    process.wait()


@pytest.fixture
def site():
    with closing(Network()) as network, closing(Site(network)) as site:
        yield site


def test_collecting_across_restarts_gives_what_merge_gives(start):
    options = ["-o", "live.blt", "--hosts", "a,b,c", "--wait", PATIENCE]
    with closing(Fleet()) as fleet, closing(Site(fleet.router)) as site:
        server, collector = site.serve(), site.collect(*options)
        fleet.record(start, "--publish", "nats://10.0.2.1:4222")
        fleet.talk()
        wait_until(lambda: {event["host"] for event in events("live.blt")} == set("abc"))
        kill(server)
        fleet.talk()
        for agent in fleet.agents.values():
            read_until(agent.process.stderr, "The local recording goes on")
        site.serve()
        read_until(collector.stderr, "collecting again")
        written = len(events("live.blt"))
        fleet.talk()
        wait_until(lambda: len(events("live.blt")) > written)
        kill(collector)
        fleet.talk()
        collector = site.collect(*options)
        fleet.finish()
        assert collector.wait(PATIENCE) == 0, collector.stderr.read()
    check_edges("live.blt")
    bloomtrace("merge", "-o", "merged.blt", "a.blt", "b.blt", "c.blt")
    merged = graph("merged.blt")
    assert graph("live.blt") == merged and report("live.blt")["complete"]
    assert graph("live.blt.old").items() <= merged.items()


def check_that_loss_is_counted():
    local, live = (json_object("report", path, command=PLAIN_COMMAND)
                   for path in ("trace.blt", "live.blt"))
    assert live["events"] and live["lost"] and not live["complete"]
    assert live["events"] + live["lost"] == local["events"] + local["overwritten"] + local["lost"]


def test_a_late_collector_counts_what_the_stream_dropped(site):
    site.serve()
    stream = ["--stream", "small", "--stream-size", "64K"]
    site.run("record", "--host", "a", "--ring", "256K", "--publish", URL, *stream, "--",
             *python("ping(40000)"))
    site.run("collect", URL, "-o", "live.blt", "--hosts", "a", *stream)
    check_that_loss_is_counted()
    site.run("collect", URL, "-o", "other.blt", "--duration", 0.1)
    assert events("other.blt") == []


def test_what_the_ring_overwrote_in_an_outage_is_counted(site, start):
    agent = start("--host", "a", "--ring", "16K", "--publish", URL, "--",
                  *python("ping(10000); sys.stdin.read()"), wrapper=site.enter)
    wait_until(lambda: report()["overwritten"])
    site.serve()
    agent.process.stdin.close()
    assert agent.wait() == 0
    site.run("collect", URL, "-o", "live.blt", "--hosts", "a")
    check_that_loss_is_counted()


def test_silent_hosts_namesakes_and_foreign_messages_are_named(site):
    site.serve()
    for path in ("first", "second"):
        site.run("record", "-o", path, "--host", "a", "--publish", URL, "--", *python("ping()"))
    subprocess.run([*site.enter, sys.executable, "-c", FOREIGN], check=True, timeout=PATIENCE)
    collector = site.collect("-o", "live.blt", "--hosts", "a,b", "--wait", 1)
    wait_until(lambda: len(events("live.blt")) == len(events("first")) + len(events("second")))
    collector.send_signal(signal.SIGTERM)
    assert collector.wait(PATIENCE) == 0
    said = collector.stderr.read()
    for words in ("'b' is silent", "'b' never spoke", "'a~2' is a further recording", "is foreign"):
        assert words in said
    summary = report("live.blt")
    assert (summary["hosts"], summary["complete"]) == (2, False)


def test_each_fault_is_named_and_no_secret_is_shown(site):
    def refusal(url):
        said = site.run("collect", url, status=1)
        assert SECRET not in said
        return said

    assert "not the URL of a NATS server" in refusal(f"nats://me:{SECRET}")
    assert "cannot reach 127.0.0.1:4222" in refusal(f"nats://me:{SECRET}@127.0.0.1:4222")
    site.serve("--user", "me", "--pass", SECRET)
    assert "refused the login" in refusal(f"nats://you:{SECRET}@127.0.0.1:4222")
    assert "offers no JetStream" in refusal(f"nats://me:{SECRET}@127.0.0.1:4222")
    said = site.run("record", "--publish", f"nats://you:{SECRET}@127.0.0.1:4222", "--",
                    *python("ping()"))
    assert "refused the login" in said and "were not published" in said and SECRET not in said
    assert report()["complete"] and SECRET.encode() not in Path("trace.blt").read_bytes()


def test_tls_and_a_login_come_from_the_environment(site):
    subprocess.run("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes "
                   "-keyout key -out cert -subj /CN=localhost -addext subjectAltName=DNS:localhost",
                   shell=True, check=True, capture_output=True)
    site.serve("-js", "-sd", "store", "--tls", "--tlscert", "cert", "--tlskey", "key",
               "--user", "me", "--pass", SECRET)
    url = "tls://localhost:4222"
    login = {**os.environ, "NATS_USER": "me", "NATS_PASSWORD": SECRET}
    assert "TLS with localhost:4222 failed" in site.run("collect", url, env=login, status=1)
    login["NATS_CA"] = "cert"
    site.run("record", "--host", "a", "--publish", url, "--", *python("ping()"), env=login)
    site.run("collect", url, "-o", "live.blt", "--hosts", "a", env=login)
    assert graph("live.blt") == graph("trace.blt")
