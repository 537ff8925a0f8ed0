"""The contract of `events`, `eval` and `report`, and of the command line."""

import os
import subprocess
from pathlib import Path

import pytest

from order import predicted
from support import COMMAND, bloomtrace, events, json_lines, json_object, python, report

TWO_PROCESSES = """
if not os.fork():
    open("/proc/self/comm", "wb").write(b'\\x1b[2J"<b>\\xff')
    for _ in range(20):
        b.send(b.recv(2))
    os._exit(0)
for _ in range(10):
    a.send(b"1234")
for _ in range(10):
    a.recv(4, socket.MSG_WAITALL)
os.wait()
"""


@pytest.fixture(scope="module")
def trace(probe, tmp_path_factory):
    path = tmp_path_factory.mktemp("readers") / "two.blt"
    bloomtrace("record", "-o", path, "-m", 3, "--", *python(TWO_PROCESSES))
    return path


def test_an_event_has_the_fields_that_apply_to_it(trace):
    always = {"gsn", "process", "index", "host", "pid", "tid", "kind", "time_ns"}
    data = always | {"proto", "bytes", "local", "remote"}
    caused = {"causes", "unmatched"}
    fields = {event["kind"]: set(event) for event in events(trace)}
    assert fields["fork"] == fields["exit"] == always
    assert fields["start"] == always | caused
    assert fields["send"] == data
    assert fields["recv"] == data | caused


def test_clocks_and_scores_agree_with_the_listed_edges(trace):
    listed = events(trace, "--clocks")
    past, latest = {}, {}
    for event in listed:
        parents = event.get("causes", []) + latest.get(event["process"], [])
        past[event["gsn"]] = {event["gsn"]}.union(*(past[parent] for parent in parents))
        latest[event["process"]] = [event["gsn"]]
        earlier = [listed[gsn - 1] for gsn in sorted(past[event["gsn"]])]
        assert event["vector"] == {other["process"]: other["index"] for other in earlier}

    def count(within):
        counts = dict.fromkeys(["tp", "fp", "tn", "fn"], 0)
        for y in listed:
            for z in listed:
                if 0 < abs(y["gsn"] - z["gsn"]) <= within:
                    said = predicted(y, z)
                    right = said == (y["gsn"] in past[z["gsn"]])
                    counts[("t" if right else "f") + ("p" if said else "n")] += 1
        return counts

    summary = report(trace)
    assert summary["quality"] == json_object("eval", trace)
    assert summary["quality_near"] == json_object("eval", trace, "--within", 20)
    assert count(len(listed)).items() <= summary["quality"].items()
    assert count(20).items() <= summary["quality_near"].items()


def test_the_ratios_are_the_papers(trace):
    score = json_object("eval", trace, "-m", 1, "-k", 1)
    tp, fp, tn, pairs = score["tp"], score["fp"], score["tn"], score["pairs"]
    assert pairs == score["events"] * (score["events"] - 1) == tp + fp + tn
    assert (score["precision"], score["accuracy"]) == (tp / (tp + fp), (tp + tn) / pairs)
    assert (score["recall"], score["fpr"], score["alpha"]) == (1, fp / (fp + tn), tp / pairs)
    assert score["exact"] is True


def test_eval_has_a_line_for_each_m_and_k(trace):
    scores = json_lines("eval", "-m", "1,8", trace, "-k", "2,3")
    assert [(score["m"], score["k"]) for score in scores] == [(1, 2), (1, 3), (8, 2), (8, 3)]
    assert f"{scores[3]['tp']:,}" in bloomtrace("eval", trace, "-m", 8, "-k", 3).stdout


def test_the_report_leads_with_near_pairs(trace):
    lines = bloomtrace("report", trace).stdout.splitlines()
    assert lines[0].startswith("Verdict") and "near" in " ".join(lines[:2])
    assert len(lines) <= 24 and max(map(len, lines)) <= 80


def test_a_hostile_name_stays_text(trace):
    assert any(event["process"].startswith('\x1b[2J"<b>\ufffd-') for event in events(trace))
    for arguments in ([], ["--clocks"], ["--json"]):
        assert "\x1b" not in bloomtrace("events", trace, *arguments).stdout


def test_a_closed_pipe_is_no_error_and_a_full_disk_is(trace):
    process = subprocess.Popen([COMMAND, "events", trace], stdout=subprocess.PIPE,
                               stderr=subprocess.PIPE)
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)
    with open("/dev/full", "w") as full:
        result = subprocess.run([COMMAND, "events", trace], stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 1 and b"No space left" in result.stderr


@pytest.mark.parametrize("arguments", [["report"], ["merge", "-o", "all.blt"]])
def test_a_private_trace_gets_a_next_step(arguments):
    Path("private").touch(mode=0)
    without_rights = [] if os.geteuid() else ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]
    result = bloomtrace(*arguments, "private", status=1, wrapper=without_rights)
    assert "cannot read private: Permission denied" in result.stderr and "sudo" in result.stderr


@pytest.mark.parametrize("command", ["events", "eval", "report"])
def test_a_file_that_cannot_be_read_is_named(command):
    Path("empty").touch()
    Path("other").write_bytes(bytes(range(256)))
    for name, words in [("missing", "does not exist"), ("empty", "is empty"), ("other", "is not a"),
                        (".", "Is a directory; name a file")]:
        result = bloomtrace(command, name, status=1)
        assert name in result.stderr and words in result.stderr and not result.stdout


@pytest.mark.parametrize("arguments, quoted", [
    ([], "command"),
    (["recrod"], "'recrod'"),
    (["report", "--jso"], "'--jso'"),
    (["help", "recrod"], "'recrod'"),
    (["report", "one", "two"], "'two'"),
    (["report", "--json=yes"], "--json"),
    (["record"], "-- CMD"),
    (["record", "-p", "1", "true"], "-- CMD"),
    (["record", "-p", "1,x"], "'1,x'"),
    (["record", "-m", "0", "true"], "'0'"),
    (["record", "-k", "2x", "true"], "'2x'"),
    (["record", "--seed", "-1", "true"], "'-1'"),
    (["record", "--seed", 2**64, "true"], f"'{2**64}'"),
    (["record", "--ring", "1K", "true"], "'1K'"),
    (["record", "--ring", "1Q", "true"], "'1Q'"),
    (["record", "--duration", "nan", "true"], "'nan'"),
    (["record", "-o"], "-o needs a value"),
])
def test_wrong_usage_gives_2_and_quotes_the_mistake(arguments, quoted):
    result = bloomtrace(*arguments, status=2)
    assert quoted in result.stderr and "--help" in result.stderr and not result.stdout


def test_help_goes_to_stdout_for_every_command():
    overview = bloomtrace("--help").stdout
    commands = [line.split()[0] for line in overview.splitlines() if line.startswith("  ")]
    assert {"record", "report", "events", "eval", "doctor"} <= set(commands)
    for command in commands:
        result = bloomtrace(command, "--help")
        assert result.stdout.startswith(f"Usage: bloomtrace {command}") and not result.stderr
        assert bloomtrace("help", command).stdout == result.stdout
