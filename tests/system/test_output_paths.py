"""As root, no command writes through a symbolic link that someone else planted."""

import os
import shutil
from pathlib import Path

import pytest

from support import PLAIN_COMMAND, bloomtrace, report

pytestmark = pytest.mark.usefixtures("probe")

CALLER, OTHER = 61001, 61002
SIM = ["sim", "star", "-n", 3, "-o"]
WRITERS = {
    "record": lambda path: ["record", "-o", path, "true"],
    "sim": lambda path: [*SIM, path],
    "merge": lambda path: ["merge", "-o", path, "in.blt"],
    "export": lambda path: ["export", "in.blt", "--format", "csv", "-o", path],
    "report": lambda path: ["report", "in.blt", "--html", path],
}


def plant(name, target, owner=OTHER):
    Path(name).symlink_to(target)
    os.lchown(name, owner, owner)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture(autouse=True)
def victim(in_scratch_folder):
    Path("victim").mkdir()
    Path("victim/file").write_text("precious")


@pytest.mark.parametrize("writer", WRITERS)
def test_planted_links_are_refused_or_replaced(writer):
    bloomtrace(*SIM, "in.blt")
    plant("to-file", "victim/file")
    plant("to-nothing", "victim/new")
    plant("to-folder", "victim")
    plant("roots", Path("to-folder").absolute(), owner=0)
    for path in ("to-file", "to-nothing", "to-folder/file", "victim/../roots//new"):
        said = bloomtrace(*WRITERS[writer](path), status=1, command=PLAIN_COMMAND).stderr
        assert "symbolic link" in said
        assert (f"'to-folder', a symbolic link of user {OTHER}" in said) == ("/" in path)
    Path("out").write_text("older")
    plant("out.old", "victim/file")
    bloomtrace(*WRITERS[writer]("out"))
    assert Path("out.old").read_text() == "older" and not Path("out.old").is_symlink()
    assert contents("victim") == {"file": b"precious"}


def test_the_links_of_root_and_of_the_caller_are_followed():
    Path("deep/er").mkdir(parents=True)
    plant("roots", "deep/er", owner=0)
    plant("deep/callers", Path("victim").absolute(), owner=CALLER)
    path = "/proc/self/cwd/roots/../callers/new"
    bloomtrace(*SIM, path, status=1)
    bloomtrace(*SIM, path, env={**os.environ, "SUDO_UID": str(CALLER), "SUDO_GID": str(CALLER)})
    assert report("victim/new")["complete"]


def test_a_user_follows_the_links_of_others():
    os.chmod(".", 0o755)
    os.chown("victim", CALLER, CALLER)
    plant("shared", "victim")
    bloomtrace(*SIM, "shared/new", command=shutil.copy(PLAIN_COMMAND, "."), user=CALLER)
    assert report("victim/new")["complete"]


@pytest.mark.parametrize("path, words", [
    ("loop/x", "Too many levels"), ("victim/file/x", "Not a directory"), ("victim/", "a directory"),
    ("x" * 300 + "/x", "too long"), ("x" * 300, "too long"), ("victim/../" * 500, "too long"),
], ids=lambda value: value[:16])
def test_a_path_that_leads_nowhere_says_why(path, words):
    plant("loop", "loop", owner=0)
    assert words in bloomtrace(*SIM, path, status=1).stderr
    assert sorted(os.listdir()) == ["loop", "victim"]
