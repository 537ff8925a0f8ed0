"""`query`, `cone` and the filters of `events`, with every form of EVENT."""

import time

import pytest

from order import future, gsns, pasts
from support import bloomtrace, events, json_lines, json_object, python

TWO_CONNECTIONS = """
other = socket.create_server(("127.0.0.1", 0))
c = socket.create_connection(other.getsockname())
d, _ = other.accept()
if not os.fork():
    open("/proc/self/comm", "w").write("echo")
    for end in (b, d) * 3:
        end.send(end.recv(9))
    os._exit(0)
for end in (a, c) * 3:
    end.send(b"ping")
    end.recv(9)
    time.sleep(0.002)
os.wait()
"""


@pytest.fixture(scope="module")
def recorded(probe, tmp_path_factory):
    path = tmp_path_factory.mktemp("queries") / "echo.blt"
    bloomtrace("record", "-o", path, "--", *python(TWO_CONNECTIONS))
    return path, events(path)


@pytest.fixture
def star():
    bloomtrace("sim", "star", "-n", 4)
    return events()


def found(reference, *arguments):
    return json_object("query", *arguments, "--from", reference, "--to", reference)["from"]


def candidates(reference, *arguments):
    result = bloomtrace("cone", *arguments, "--past", reference, status=1)
    complaint, *lines = result.stderr.splitlines()
    assert not result.stdout and str(reference) in complaint
    return complaint, [int(line.split()[0]) for line in lines]


def time_of_day(event):
    seconds, ns = divmod(event["time_ns"], 10**9)
    return f"{time.strftime('%T', time.localtime(seconds))}.{ns // 1000:06}"


def test_a_cone_lists_what_the_edges_reach_as_events_would(star):
    past, with_clocks = pasts(star), events("--clocks")
    for gsn in (1, 23, 40, len(star)):
        for side, reached in (("--past", past[gsn]), ("--future", future(past, gsn))):
            assert json_lines("cone", side, gsn, "--clocks") == [
                with_clocks[other - 1] for other in sorted(reached)]
    assert json_lines("cone", "--past", 40, "--process", "server", "--kind", "recv") == [
        event for event in star if event["gsn"] in past[40] and event["kind"] == "recv"
        and event["process"].startswith("server")]


def test_the_text_of_a_query_shows_each_crossing_of_its_chain(star):
    ends = ["--from", "client-1:1", "--to", "client-2:8"]
    path = json_object("query", *ends)["path"]
    head, chain = bloomtrace("query", *ends).stdout.split("\nChain")
    shown = [int(line.split()[0]) for line in chain.splitlines()[1:]]
    crossings = {gsn for pair in zip(path, path[1:]) for gsn in pair
                 if star[pair[0] - 1]["process"] != star[pair[1] - 1]["process"]}
    assert head.startswith("Truth     Before") and len(crossings) >= 4
    assert shown == sorted(crossings | {path[0], path[-1]})


def test_a_process_is_named_by_its_label_its_name_or_its_pid(star):
    event = next(e for e in star if e["process"].startswith("server") and e["index"] == 7)
    for name in (event["process"], "server", event["pid"]):
        assert found(f"{name}:7") == event["gsn"]


def test_an_event_that_is_not_one_lists_the_nearest(star):
    server = [event for event in star if event["process"].startswith("server")]
    complaint, nearest = candidates("client:2")
    assert "4 events match" in complaint
    assert nearest == gsns(event for event in star if event["index"] == 2 and event not in server)
    assert candidates("server:999")[1] == gsns(server[:-4:-1])
    assert candidates("Servre:1")[1] == [server[0]["gsn"]]
    assert candidates(2**64 - 1)[1] == gsns(star[:-4:-1])
    assert "no times" in candidates("server@+1")[0]
    assert "--logs" in candidates("/ready/")[0]


def test_a_time_names_the_last_event_at_or_before_it(recorded):
    path, listed = recorded
    own = [event for event in listed if event["process"].startswith("echo-")]
    sends = [event for event in own if event["kind"] == "send"]
    assert found(f"echo@{sends[2]['time_ns']}", path) == sends[2]["gsn"]
    assert found(f"echo@{sends[2]['time_ns'] - 1}", path) == own[own.index(sends[2]) - 1]["gsn"]
    assert found(f"echo@{time_of_day(sends[2])}", path) == sends[2]["gsn"]
    assert found("echo@+600", path) == own[-1]["gsn"]
    assert candidates("echo@1", path)[1] == gsns(own[:3])


def test_each_filter_keeps_what_it_names(recorded):
    path, listed = recorded
    sends = [event for event in listed if event["kind"] == "send"]
    port = sends[0]["remote"].rpartition(":")[2]
    first, last = sends[2], sends[7]
    for arguments, keeps in [
        (["--process", "echo"], lambda e: e["process"].startswith("echo-")),
        (["--kind", "send,fork"], lambda e: e["kind"] in ("send", "fork")),
        (["--proto", "udp,tcp"], lambda e: e.get("proto") in ("udp", "tcp")),
        (["--port", port], lambda e: f"127.0.0.1:{port}" in (e.get("local"), e.get("remote"))),
        (["--since", first["time_ns"], "--until", time_of_day(last), "--kind", "send"],
         lambda e: first["time_ns"] <= e["time_ns"] <= last["time_ns"] and e["kind"] == "send"),
    ]:
        kept = events(path, *arguments)
        assert kept == list(filter(keeps, listed)) and 0 < len(kept) < len(listed)
    assert events(path, "--process", "echo", "--process", listed[0]["pid"]) == listed
    assert events(path, "--proto", "udp") == events(path, "--unmatched") == []


@pytest.mark.parametrize("arguments, status, words", [
    (["query", "--from", "1"], 2, "--to"),
    (["query", "--from", "server", "--to", "1"], 2, "PROCESS:INDEX"),
    (["cone"], 2, "--past or --future"),
    (["cone", "--past", "1", "--future", "1"], 2, "--past or --future"),
    (["events", "--kind", "send,rcv"], 2, "'rcv'"),
    (["events", "--proto", "sctp"], 2, "tcp, udp or unix"),
    (["events", "--port", "65536"], 2, "'65536'"),
    (["events", "--since", "noon"], 2, "'noon'"),
    (["events", "--since", "+1"], 1, "no times"),
    (["events", "--process", "sever"], 1, "the nearest: server-"),
])
def test_bad_input_gets_a_clear_error(star, arguments, status, words):
    result = bloomtrace(*arguments, status=status)
    assert words in result.stderr and not result.stdout
