"""Running the real command, as a user would."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BUILD", ROOT / "build"))
COMMAND = str(BUILD / "sanitized" / "bloomtrace")
PLAIN_COMMAND = str(BUILD / "bloomtrace")
PATIENCE = 120

PRIVATE_NETWORK = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]

# A Python workload starts with this: `a` and `b` are the ends of a connection on loopback.
CONNECTED = """
import os, socket, sys, time
listener = socket.create_server(("127.0.0.1", 0))
a = socket.create_connection(listener.getsockname())
b, _ = listener.accept()
def ping(count=1):
    for _ in range(count):
        a.send(b"ping")
        b.recv(4)
"""


def python(code):
    return [sys.executable, "-c", CONNECTED + code]


def bloomtrace(*arguments, status=0, wrapper=(), command=COMMAND, **options):
    result = subprocess.run(
        [*wrapper, command, *map(str, arguments)],
        capture_output=True, text=True, timeout=PATIENCE, **options)
    assert "Sanitizer" not in result.stderr and "runtime error" not in result.stderr, result.stderr
    assert result.returncode == status, result.stderr
    return result


def refuse_constant(name):
    raise ValueError(f"{name} is not JSON")


def json_lines(*arguments, **options):
    lines = bloomtrace(*arguments, "--json", **options).stdout.split("\n")
    assert lines.pop() == ""
    return [json.loads(line, parse_constant=refuse_constant) for line in lines]


def json_object(*arguments, **options):
    (only,) = json_lines(*arguments, **options)
    return only


def events(*arguments):
    return json_lines("events", *arguments)


def report(*arguments):
    return json_object("report", *arguments)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class Recording:
    """`record` in a process group of its own, once it has said that it is recording."""

    def __init__(self, *arguments, wrapper=(), command=COMMAND, **options):
        self.process = subprocess.Popen(
            [*wrapper, command, "record", *map(str, arguments)], text=True, start_new_session=True,
            **{"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, **options},
            stderr=subprocess.PIPE)
        assert self.process.stderr.readline() == "bloomtrace: recording\n"

    def read_line(self):
        return self.process.stdout.readline().strip()

    def wait(self, number=None):
        if number:
            self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def kill_group(self):
        try:
            os.killpg(self.process.pid, signal.SIGKILL)
        except ProcessLookupError:
            pass
        self.process.wait()

    def last_words(self):
        """What it wrote to stderr. The command shares that, so it is ended first."""
        self.kill_group()
        return self.process.stderr.read()
