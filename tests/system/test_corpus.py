"""Captures and logs that other projects published, against values that other tools found."""

import json

import pytest

from support import ROOT, json_object, report

CORPUS = ROOT.parent / "shared" / "corpus"


def cases(kind):
    if not CORPUS.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason=f"{CORPUS} is absent"))]
    listed = json.loads((CORPUS / "expected.json").read_text())[kind]
    return [pytest.param(case, id=case["file"]) for case in listed]


@pytest.mark.parametrize("case", cases("captures"))
def test_a_public_capture_gives_what_tshark_found(case):
    found = report(CORPUS / "captures" / case["file"])
    assert found["packets"] == case["packets"]
    assert found["protocols"]["tcp"]["bytes_sent"] == case["tcp_bytes"]
    assert found["protocols"]["udp"]["sends"] == case["udp_datagrams"]


@pytest.mark.parametrize("case", cases("logs"))
def test_a_public_log_gives_the_order_of_its_own_clocks(case):
    for number, expected in enumerate(case["executions"], 1):
        arguments = [CORPUS / "logs" / case["file"], "--execution", number]
        arguments += [f"--{key}={case[key]}" for key in ("regex", "delimiter") if key in case]
        found = report(*arguments)
        assert found["events"] == expected["events"]
        assert found["processes"] == expected["processes"]
        assert found["complete"] and not found["unmatched_receives"]
        assert json_object("eval", *arguments)["tp"] == expected["ordered_pairs"]
