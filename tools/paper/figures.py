"""The paper's figures, as SVG."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from lab import Lab, in_parallel
from tables import Row, Table

# Okabe and Ito's colours, which stay apart for colour-blind readers.
METRICS = {"precision": "#0072b2", "accuracy": "#009e73", "fpr": "#d55e00"}
OUTCOMES = {"true negative": "#999999", "false positive": "#d55e00", "true positive": "#0072b2"}

FIRST_Z, LAST_Z = 1001, 4500

matplotlib.rcParams.update({
    "svg.fonttype": "none", "svg.hashsalt": "bloomtrace", "font.family": "sans-serif",
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "grid.alpha": 0.3})


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def metrics_against_n(table: Table, path: Path) -> None:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    ns = [int(row.label) for row in table.rows]
    for metric, colour in METRICS.items():
        axes.errorbar(ns, [row.mean(metric) for row in table.rows],
                      [row.spread(metric) for row in table.rows], color=colour, marker="o",
                      markersize=4, capsize=3, label=metric)
        axes.plot(ns, [getattr(row.paper, metric) for row in table.rows], "--", color=colour,
                  label=f"{metric}, paper")
    axes.set(xlabel="processes, n", ylabel="ratio", ylim=(0, 1),
             title="The complete graph, with m = n/10 and k = 2")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    save(figure, path)


def metrics_against_alpha(rows: list[Row], path: Path) -> None:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    theirs = [row.paper for row in rows if row.paper.alpha() is not None]
    for metric, colour in METRICS.items():
        axes.plot([row.mean("alpha") for row in rows], [row.mean(metric) for row in rows], "o",
                  color=colour, markersize=4, label=metric)
        axes.plot([paper.alpha() for paper in theirs], [getattr(paper, metric) for paper in theirs],
                  "x", color=colour, label=f"{metric}, paper")
    axes.set(xlabel="causality spread, α", ylabel="ratio", xlim=(-0.01, 0.51), ylim=(-0.02, 1.02),
             title="Quality follows the causality spread")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    save(figure, path)


def outcome_of(answer: dict[str, Any]) -> str:
    if not answer["bloom"]:
        return "true negative"
    return "true positive" if answer["relation"] == "before" else "false positive"


def probability_against_gsn(answers: list[dict[str, Any]], field: str, formula: str,
                            path: Path) -> None:
    """One panel with every z, as in the paper's combined view, over one for each outcome."""
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    panels = figure.subplot_mosaic([["all"] * len(OUTCOMES), list(OUTCOMES)], sharex=True,
                                   sharey=True, gridspec_kw={"height_ratios": [3, 2]})
    for outcome, colour in OUTCOMES.items():
        chosen = [answer for answer in answers if outcome_of(answer) == outcome]
        for name in ("all", outcome):
            # As thousands of SVG shapes, the dots would make the file ten times as large.
            panels[name].plot([answer["to"] for answer in chosen],
                              [answer[field] for answer in chosen], ".", color=colour,
                              markersize=2, rasterized=True)
        panels[outcome].set_title(f"{len(chosen):,} {outcome}s", color=colour, fontsize="medium")
    panels["all"].set_title(f"{formula}, for y at GSN {FIRST_Z - 1} (n = 100, m = 10, k = 2)")
    panels["all"].set_xticks(range(FIRST_Z - 1, LAST_Z, 1000))
    panels["all"].tick_params(labelbottom=True)
    figure.supxlabel("GSN of z", fontsize="medium")
    figure.supylabel(formula.split()[0], fontsize="medium")
    save(figure, path)


def probabilities(lab: Lab, folder: Path) -> None:
    trace = lab.simulate("complete", 100, seed=1)
    answers = in_parallel(
        lambda z: lab.objects("query", trace, "--from", FIRST_Z - 1, "--to", z, "-m", 10)[0],
        range(FIRST_Z, LAST_Z + 1))
    for field, formula in [("pr_p", "pr_p"), ("pr_fp", "pr_fp = (1 − pr_p)·δ"),
                           ("pr_fp_unconditional", "pr_fp = (1 − pr_p)·pr_p")]:
        probability_against_gsn(answers, field, formula, folder / f"{field}.svg")
