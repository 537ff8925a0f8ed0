"""A trace too wide to count: what `eval` and `report` say of their samples."""

from pathlib import Path

from support import PLAIN_COMMAND, bloomtrace, json_object

LONERS = 45_000
SCALAR = ("loners.log", "-m", 1, "-k", 1)


def scored(*arguments):
    """Unsanitized, since billions of pairs are counted."""
    return json_object(*arguments, *SCALAR, command=PLAIN_COMMAND)


def test_past_the_budget_counts_are_sampled_and_say_so_unless_exact_is_given():
    Path("loners.log").write_text("".join(
        f'p{number} {{"p{number}":{index}}}\nalone\n'
        for number in range(LONERS) for index in (1, 2)))
    sampled, exact = scored("eval"), scored("eval", "--exact")
    # A scalar clock denies only that a second event precedes a first.
    assert (exact["tp"], exact["tn"]) == (LONERS, LONERS**2)
    assert exact["exact"] and "precision_ci" not in exact

    assert sampled["exact"] is False
    assert sum(sampled[count] for count in ("tp", "fp", "tn", "fn")) == exact["pairs"]
    assert abs(sampled["tn"] / exact["tn"] - 1) < 0.03
    low, high = sampled["precision_ci"]
    assert low <= sampled["precision"] <= high < low + 0.001
    assert "--exact" in bloomtrace("eval", *SCALAR).stdout
    assert scored("eval", "--slice", "1:10000")["exact"]

    summary = scored("report")
    assert summary["quality"] == sampled
    assert not summary["quality_near"]["exact"] and not summary["advice"]["exact"]
