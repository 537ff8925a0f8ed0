"""`merge`, on the recordings of real hosts."""

import shutil
from contextlib import closing

import pytest

from fleet import AHEAD, Fleet, check_edges, graph
from support import PLAIN_COMMAND, PRIVATE_NETWORK, bloomtrace, events, json_object, python, report


def test_three_hosts_merge_into_the_workloads_own_record(start):
    with closing(Fleet()) as fleet:
        fleet.record(start)
        fleet.talk()
        fleet.talk()
        fleet.finish()
    assert report("a.blt")["unmatched_receives"] > 0
    bloomtrace("merge", "-o", "all.blt", "a.blt", "b.blt", "c.blt")
    check_edges("all.blt")
    summary = report("all.blt")
    assert (summary["hosts"], summary["complete"]) == (3, True)
    for host, ahead in AHEAD.items():
        assert summary["clock_offsets"][host]["ahead_s"] == pytest.approx(ahead, abs=0.5)
    assert "a is the reference" in bloomtrace("report", "all.blt").stdout

    bloomtrace("merge", "-o", "turned.blt", "c.blt", "b.blt", "a.blt")
    assert events("turned.blt") == events("all.blt")
    for first, second, third in ("abc", "acb"):
        bloomtrace("merge", "-o", "two.blt", f"{first}.blt", f"{second}.blt")
        bloomtrace("merge", "-o", "again.blt", f"{third}.blt", "two.blt")
        assert graph("again.blt") == graph("all.blt")


@pytest.mark.usefixtures("probe")
def test_files_that_do_not_belong_together_are_named(tmp_path):
    for path, host in (("one", "x"), ("twin", "x"), ("later", "y")):
        bloomtrace("record", "-o", path, "--host", host, "--", *python("ping()"),
                   wrapper=PRIVATE_NETWORK)
    shutil.copy("one", "copy")
    for other, words in (("copy", "are the same recording"), ("twin", "a host named 'x'"),
                         ("absent", "does not exist")):
        assert words in bloomtrace("merge", "-o", "out", "one", other, status=1).stderr
        assert not list(tmp_path.glob("out*"))
    assert "does not overlap in time" in bloomtrace("merge", "-o", "out", "one", "later").stderr
    assert graph("out").keys() == graph("one").keys() | graph("later").keys()


def test_what_an_input_lacks_is_counted(tmp_path):
    bloomtrace("sim", "complete", "-n", 4, "--events", 200000, "-o", "in", command=PLAIN_COMMAND)
    damaged = bytearray((tmp_path / "in").read_bytes())
    damaged[len(damaged) // 2] ^= 1
    (tmp_path / "in").write_bytes(damaged)
    bloomtrace("merge", "-o", "out", "in")
    before, after = (json_object("report", path, command=PLAIN_COMMAND) for path in ("in", "out"))
    assert after["tallies"]["damaged_in_inputs"] == before["damaged"] > 0
    assert (after["quality"], after["complete"]) == (before["quality"], False)
