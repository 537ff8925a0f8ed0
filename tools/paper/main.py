"""Usage: main.py BLOOMTRACE FOLDER. Rebuilds the paper's tables and figures into FOLDER."""

import sys
import tempfile
from pathlib import Path

import figures
import tables
from lab import Lab


def rebuild(lab: Lab, folder: Path) -> None:
    experiments = [
        tables.effect_of_n, tables.effect_of_internal_events, tables.effect_of_k,
        tables.effect_of_m, tables.scalar_clock, tables.simulated_star, tables.real_star,
        tables.broadcast]
    if not lab.can_record():
        print("The star over real TCP is left out: recording needs root.\n")
        experiments.remove(tables.real_star)
    results = {}
    for experiment in experiments:
        results[experiment] = experiment(lab)
        print(results[experiment].markdown(), flush=True)
    (folder / "tables.md").write_text("\n".join(table.markdown() for table in results.values()))

    figures.metrics_against_n(results[tables.effect_of_n], folder / "processes.svg")
    varied = [tables.effect_of_n, tables.effect_of_internal_events, tables.simulated_star,
              tables.broadcast]
    figures.metrics_against_alpha(
        [row for experiment in varied for row in results[experiment].rows], folder / "spread.svg")
    figures.probabilities(lab, folder)
    print(f"The tables and the figures are in {folder}.")


def main(command: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as traces:
        rebuild(Lab(command.resolve(), Path(traces)), folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
