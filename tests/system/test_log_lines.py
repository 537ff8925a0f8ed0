"""What the manual says of log lines, with the examples taken from its own text."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from support import COMMAND, PATIENCE, PRIVATE_NETWORK, ROOT, bloomtrace, events, json_object

pytestmark = pytest.mark.usefixtures("probe")

ENDS = ["--from", "/cache filled/", "--to", "/cache read/"]


def run_example(script, commands):
    Path("cache.sh").write_text(script)
    path = f"{Path(COMMAND).parent}:{os.environ['PATH']}"
    result = subprocess.run([*PRIVATE_NETWORK, "sh", "-ec", commands.replace("sudo ", "")],
                            env={**os.environ, "PATH": path}, capture_output=True, text=True,
                            timeout=PATIENCE)
    assert result.returncode == 0, result.stderr
    return result.stdout


def verdict(printed):
    return re.search(r"^Truth +(\w+)", printed, re.M)[1]


def test_the_manuals_race_is_found_and_its_cure_gives_a_chain_through_redis():
    section = (ROOT / "docs/queries.md").read_text().split("## Finding a race")[1]
    script, commands, racy, cure, cured = re.findall(r"```\w*\n(.*?)```", section, re.S)

    assert verdict(run_example(script, commands)) == verdict(racy) == "Concurrent"
    assert json_object("query", *ENDS)["blind_spots"] == 0

    printed = run_example(cure + "\n" + script.split("\n\n")[1], commands)
    assert "cache read: hello" in printed and verdict(printed) == verdict(cured) == "Before"
    listed = events()
    chain = [listed[gsn - 1] for gsn in json_object("query", *ENDS)["path"]]
    assert (chain[0]["text"], chain[-1]["text"]) == ("cache filled", "cache read: hello")
    assert any(event["process"].startswith("redis-server-") for event in chain)


@pytest.mark.parametrize("cure, shared", [([], True), (["stdbuf", "-oL"], False)])
def test_lines_that_shared_a_write_are_marked_and_stdbuf_cures_that(cure, shared):
    bloomtrace("record", "--logs", "--", *cure, "sed", "", input="cache filled\ncache read\n")
    lines = events("--text", "cache")
    assert [event.get("shared_write") for event in lines] == [shared or None] * 2
    assert bloomtrace("events").stdout.count("(shared write)") == 2 * shared
    assert bloomtrace("query", *ENDS).stderr.count("stdbuf -oL") == 2 * shared
    assert json_object("query", *ENDS).get("shared_write", False) == shared
