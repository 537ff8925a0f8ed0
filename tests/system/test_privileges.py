"""What `record` needs and what it gives up, by the kernel's own account in /proc."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from packets import ETHERNET, ethernet, exchange, pcap, save
from support import (PATIENCE, PLAIN_COMMAND, PRIVATE_NETWORK, ROOT, bloomtrace, events,
                     is_running, python, report, wait_until)
from wire import Wire

pytestmark = pytest.mark.usefixtures("probe")

NOBODY, CALLER, OTHER = 65534, 61001, 61002
CAP_KILL = 1 << 5
UNDER_SUDO = ["env", f"SUDO_UID={CALLER}", f"SUDO_GID={CALLER}"]
PINGS_WHEN_TOLD = python("print(flush=True); sys.stdin.readline(); ping(3)")
IDLE = ["sh", "-c", "echo $$; exec sleep 100"]


def named_in_manual(source):
    rows = (ROOT / "docs/privileges.md").read_text().splitlines()
    (row,) = (row for row in rows if row.startswith("|") and f"`{source}" in row.split("|")[1])
    return re.findall(r"CAP_\w+", row)


def listed(capabilities):
    return ",".join(["-all"] + ["+" + name[4:].lower() for name in capabilities])


def as_user(capabilities):
    """With no memory to lock, so that no limit stands in for a capability."""
    return ["prlimit", "--memlock=0", "setpriv", f"--reuid={CALLER}", f"--regid={CALLER}",
            "--clear-groups", "--inh-caps", listed(capabilities),
            "--ambient-caps", listed(capabilities)]


def as_root(capabilities):
    return ["setpriv", "--bounding-set", listed(capabilities)]


@pytest.fixture(autouse=True)
def open_folder(in_scratch_folder):
    os.chmod(".", 0o777)
    shutil.copy(PLAIN_COMMAND, ".")


def rights_of_threads(pid):
    def rights(task):
        fields = dict(line.split(":", 1) for line in (task / "status").read_text().splitlines())
        return {"ids": set(map(int, (fields["Uid"] + fields["Gid"] + fields["Groups"]).split())),
                "capabilities": [int(fields["Cap" + name], 16) for name in ("Prm", "Inh", "Amb")],
                "locked": int(fields["NoNewPrivs"]),
                # The kernel gives these files to root once others of its user may not look in.
                "closed": (task / "mem").stat().st_uid == 0}

    return [rights(task) for task in Path(f"/proc/{pid}/task").iterdir()]


def check_rights(recording, user, capabilities=0):
    threads = rights_of_threads(recording.process.pid)
    assert threads == len(threads) * [
        {"ids": {user}, "capabilities": [capabilities, 0, 0], "locked": 1, "closed": True}]
    return len(threads)


@pytest.mark.parametrize("wrapper, user", [([], NOBODY), (UNDER_SUDO, CALLER)])
def test_every_thread_gives_up_root_and_keeps_only_the_right_to_signal(start, wrapper, user):
    recording = start("--print", "--publish", "nats://127.0.0.1:4222", "--", *IDLE,
                      wrapper=["unshare", "--net", "setpriv", "--groups", "0,4", *wrapper])
    assert "cannot reach" in recording.process.stderr.readline()
    assert check_rights(recording, user, CAP_KILL) >= 4


@pytest.mark.parametrize("wrapper", [[], as_user(["CAP_BPF", "CAP_PERFMON"])])
def test_the_command_has_what_it_would_have_had(wrapper):
    script = ["grep", "-E", "^(Uid|Gid|Groups|Cap|NoNewPrivs)", "/proc/self/status"]
    bare = subprocess.run([*wrapper, *script], capture_output=True, text=True, check=True)
    assert bloomtrace("record", *script, wrapper=wrapper, command="./bloomtrace").stdout == (
        bare.stdout)


def test_a_command_that_has_changed_its_user_is_still_asked_to_end(start):
    recording = start("--", "setpriv", f"--reuid={OTHER}", *IDLE)
    pid = int(recording.read_line())
    assert recording.wait(signal.SIGTERM) == 0 and not is_running(pid)


def test_without_cap_kill_it_says_that_it_cannot_ask(start):
    recording = start("--", *IDLE, command="./bloomtrace",
                      wrapper=as_root(["CAP_BPF", "CAP_PERFMON", "CAP_SETUID", "CAP_SETGID"]))
    recording.process.send_signal(signal.SIGTERM)
    assert "CAP_KILL" in recording.process.stderr.readline()


def test_root_that_may_not_change_its_user_still_gives_up_its_capabilities(start):
    recording = start("--", *PINGS_WHEN_TOLD, wrapper=as_root(named_in_manual("-- CMD")),
                      command="./bloomtrace")
    check_rights(recording, 0)
    recording.process.stdin.close()
    assert recording.wait() == 0 and report()["protocols"]["tcp"]["receives"] == 3


def test_a_signal_at_the_parents_death_survives_the_change_of_user(start):
    recording = start("--", *IDLE, wrapper=["sh", "-c", 'setpriv --pdeathsig TERM "$@"; :', "-"])
    pid = int(recording.read_line())
    recording.wait(signal.SIGKILL)
    wait_until(lambda: not is_running(pid))


@pytest.fixture
def cgroup():
    mount = next(line.split()[1] for line in open("/proc/mounts") if line.split()[2] == "cgroup2")
    folder = Path(mount, f"bloomtrace-test-{os.getpid()}")
    folder.mkdir()
    yield folder
    folder.rmdir()


@pytest.fixture
def workload(cgroup):
    """Root's, in a cgroup and a network namespace of its own."""
    process = subprocess.Popen(
        [*PRIVATE_NETWORK, *PINGS_WHEN_TOLD], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    process.stdout.readline()
    (cgroup / "cgroup.procs").write_text(str(process.pid))
    yield process
    process.kill()
    process.wait()


def check_that_each_is_needed(capabilities, arguments, wrapper):
    for lacking in capabilities:
        said = bloomtrace("record", "--duration", 0.01, *arguments, command="./bloomtrace",
                          wrapper=[*wrapper, *as_user(set(capabilities) - {lacking})],
                          status=1).stderr
        assert lacking in said.partition("lacks")[2], said


@pytest.mark.parametrize("source", ["-- CMD", "-p", "--cgroup", "--netns", "--stamp"])
def test_the_probe_needs_exactly_the_capabilities_in_the_manual(start, workload, cgroup, source):
    capabilities = named_in_manual(source)
    arguments = {"-- CMD": ["--", *PINGS_WHEN_TOLD], "-p": ["-p", workload.pid],
                 "--cgroup": ["--cgroup", cgroup], "--netns": ["--netns", "./net"],
                 "--stamp": ["--stamp", "--cgroup", cgroup]}[source]
    Path("net").touch()
    named = ["unshare", "--mount", "sh", "-c",
             f'mount --bind /proc/{workload.pid}/ns/net net && exec "$@"', "-"]
    check_that_each_is_needed(capabilities, arguments, named)
    recording = start("--logs", *arguments, wrapper=named + as_user(capabilities),
                      command="./bloomtrace")
    check_rights(recording, CALLER)
    recording.process.stdin.close()
    workload.communicate(timeout=PATIENCE)
    assert recording.wait(None if source in ("-- CMD", "-p") else signal.SIGTERM) == 0
    assert [len(event["causes"]) for event in events() if event["kind"] == "recv"] == [1, 1, 1]


def test_a_mirror_needs_exactly_the_capabilities_in_the_manual(start):
    capabilities = named_in_manual("--mirror")
    packets = exchange(("10.0.0.1", 1), ("10.0.0.2", 2))
    with closing(Wire()) as wire:
        check_that_each_is_needed(capabilities, ["--mirror", "tap"], wire.inside)
        recording = start("--mirror", "tap", wrapper=wire.inside + as_user(capabilities),
                          command="./bloomtrace")
        check_rights(recording, CALLER)
        wire.replay(save(pcap(map(ethernet, packets), ETHERNET)))
        assert recording.wait(signal.SIGTERM) == 0
        assert "xdp" not in wire.describe()
    assert report()["packets"] == len(packets)
