"""Whoever reads the agent's stdout and stderr cannot hold up the recording."""

import os
import signal
import subprocess

import pytest

from support import PATIENCE, PLAIN_COMMAND, bloomtrace, json_object, python, wait_until

pytestmark = pytest.mark.usefixtures("probe")

# Their lines fill a pipe many times.
PINGS = 5000


def summary():
    return json_object("report", command=PLAIN_COMMAND)


def listing(*options):
    return bloomtrace("events", *options, command=PLAIN_COMMAND).stdout


def test_a_late_reader_gets_every_line_even_from_a_non_blocking_pipe(start):
    recording = start("--print", "--", *python(f"os.set_blocking(1, False); ping({PINGS})"))
    wait_until(lambda: summary()["complete"])
    assert recording.process.stdout.read() == listing()
    assert recording.wait() == 0 and "warning" not in recording.last_words()


def test_a_reader_who_never_reads_delays_neither_the_trace_nor_a_stop(start):
    options = ["--print", "--", *python(f"ping({PINGS}); time.sleep(1000)")]
    apart = start(*options)
    # With stderr in the same pipe, no message can get through either. The two wait side by side.
    together = subprocess.Popen([PLAIN_COMMAND, "record", "-o", "other.blt", *options],
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    with together:
        assert together.stdout.readline() == b"bloomtrace: recording\n"
        try:
            for path in ("trace.blt", "other.blt"):
                wait_until(lambda: listing(path).count(" recv ") == PINGS)
        finally:
            together.terminate()
        assert apart.wait(signal.SIGTERM) == 0 and together.wait(PATIENCE) == 0
    assert summary()["complete"]
    assert "--print has stopped: its reader took nothing" in apart.last_words()
    printed = apart.process.stdout.read()
    assert printed.endswith("\n") and listing().startswith(printed)


def test_a_signal_ends_the_wait_for_the_reader(start):
    recording = start("--print", "--", *python(f"ping({PINGS})"))
    assert recording.process.stderr.readline().startswith("bloomtrace: wrote")
    recording.process.send_signal(signal.SIGINT)
    # Enough not to count as stalled, and far too little to get to the end.
    while recording.process.poll() is None:
        assert os.read(recording.process.stdout.fileno(), 64)
        try:
            recording.process.wait(0.01)
        except subprocess.TimeoutExpired:
            pass
    assert "--print has stopped: a signal came" in recording.last_words()


def test_the_backlog_is_bounded_and_what_it_holds_is_delivered(start):
    pings, host = 100000, "h" * 255
    recording = start("--print", "--json", "--host", host, "--", *python(f"ping({pings})"),
                      command=PLAIN_COMMAND)
    assert "its reader is 64 MiB behind" in recording.process.stderr.readline()
    printed = recording.process.stdout.read()
    assert recording.wait() == 0
    assert 64 << 20 < len(printed) < 65 << 20 and listing("--json").startswith(printed)
    assert summary()["protocols"]["tcp"]["receives"] == pings and summary()["complete"]
