"""The paper's tables, each row measured over several seeds."""

from dataclasses import dataclass
from pathlib import Path
from statistics import mean, stdev
from typing import Callable, Iterable, Sequence

import published
from lab import PAPER_STEP, Lab, Score, in_parallel, paper_sample
from published import Published

SEEDS = range(1, 11)
REAL_SEEDS = range(1, 4)
MIDDLE_N = 200


@dataclass
class Row:
    label: str
    scores: list[Score]
    paper: Published

    def mean(self, ratio: str) -> float:
        return mean(score[ratio] for score in self.scores)

    def spread(self, ratio: str) -> float:
        return stdev(score[ratio] for score in self.scores)

    def markdown(self) -> str:
        alpha = self.paper.alpha()
        theirs = {**{ratio: f"{value:.3f}" for ratio, value in self.paper._asdict().items()},
                  "alpha": "≈ 0.5" if alpha is None else f"{alpha:.3f}"}
        cells = [f"{self.mean(ratio):.3f} ± {self.spread(ratio):.3f} | {value}"
                 for ratio, value in theirs.items()]
        return f"| {self.label} | {' | '.join(cells)} |"


@dataclass
class Table:
    title: str
    varied: str
    rows: list[Row]

    def markdown(self) -> str:
        return "\n".join([
            f"### {self.title} ({len(self.rows[0].scores)} seeds)", "",
            f"| {self.varied} | precision | paper | accuracy | paper | fpr | paper | α | paper |",
            "|---" * 9 + "|", *(row.markdown() for row in self.rows), ""])


def simulated_row(lab: Lab, label: object, paper: Published, n: int, ms: Iterable[int],
                  ks: Iterable[int], internal: float = 0, topology: str = "complete") -> Row:
    def measure(seed: int) -> Score:
        return lab.score(lab.simulate(topology, n, seed, internal), ms, ks, paper_sample(n))

    return Row(str(label), in_parallel(measure, SEEDS), paper)


def effect_of_n(lab: Lab) -> Table:
    return Table("Processes: m = n/10, k = 2", "n", [
        simulated_row(lab, n, paper, n, [n // 10], [2]) for n, paper in published.BY_N.items()])


def effect_of_internal_events(lab: Lab) -> Table:
    return Table("Internal events: n = 200, mean over m = 20, 40, 60 and k = 2, 3, 4", "pr_i", [
        simulated_row(lab, f"{chance:g}", paper, MIDDLE_N, published.BY_M, published.BY_K, chance)
        for chance, paper in published.BY_INTERNAL.items()])


def effect_of_k(lab: Lab) -> Table:
    return Table("Hash functions: n = 200, mean over m = 20, 40, 60", "k", [
        simulated_row(lab, k, paper, MIDDLE_N, published.BY_M, [k])
        for k, paper in published.BY_K.items()])


def effect_of_m(lab: Lab) -> Table:
    return Table("Clock size: n = 200, mean over k = 2, 3, 4", "m", [
        simulated_row(lab, m, paper, MIDDLE_N, [m], published.BY_K)
        for m, paper in published.BY_M.items()])


def scalar_clock(lab: Lab) -> Table:
    return Table("The scalar clock: m = k = 1", "n", [
        simulated_row(lab, n, paper, n, [1], [1]) for n, paper in published.SCALAR.items()])


def star(lab: Lab, title: str, make: Callable[[int, int], Path], seeds: Sequence[int]) -> Table:
    return Table(f"{title}: k = 2", "n, m", [
        Row(f"{n}, {m}", [lab.score(make(n, seed), [m], [2], ["--step", str(PAPER_STEP)])
                          for seed in seeds], paper)
        for (n, m), paper in published.STAR.items()])


def simulated_star(lab: Lab) -> Table:
    return star(lab, "The star, simulated", lambda n, seed: lab.simulate("star", n, seed), SEEDS)


def real_star(lab: Lab) -> Table:
    return star(lab, "The star, as real processes over TCP", lab.record_star, REAL_SEEDS)


def broadcast(lab: Lab) -> Table:
    return Table("Broadcast: m = n/10, k = 2; the paper does not give its n", "n", [
        simulated_row(lab, n, published.BROADCAST, n, [n // 10], [2], topology="broadcast")
        for n in (100, MIDDLE_N)])
