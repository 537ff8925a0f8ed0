"""Makes traces and scores them, all through the bloomtrace command."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from typing import Any, Callable, Iterable, Sequence, TypeVar

RATIOS = ("precision", "accuracy", "fpr", "alpha")
PAPER_STEP = 100

Score = dict[str, float]
Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(work, items))


def paper_sample(n: int) -> list[str]:
    """Every 100th event, after the first 10n."""
    return ["--slice", f"{10 * n}:", "--step", str(PAPER_STEP)]


class Lab:
    def __init__(self, command: Path, folder: Path) -> None:
        self.command = command
        self.folder = folder

    def run(self, *arguments: object, wrapper: Sequence[str] = ()) -> str:
        result = subprocess.run([*wrapper, self.command, *map(str, arguments)],
                                capture_output=True, text=True)
        if result.returncode:
            sys.exit(result.stderr)
        return result.stdout

    def objects(self, *arguments: object) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.run(*arguments, "--json").splitlines()]

    def can_record(self) -> bool:
        doctor = subprocess.run([self.command, "doctor"], capture_output=True)
        return os.geteuid() == 0 and doctor.returncode == 0

    def simulate(self, topology: str, n: int, seed: int, internal: float = 0) -> Path:
        path = self.folder / f"{topology}-{n}-{internal:g}-{seed}.blt"
        if not path.exists():
            self.run("sim", topology, "-n", n, "--seed", seed, "--internal", internal, "-o", path)
        return path

    def record_star(self, n: int, seed: int) -> Path:
        path = self.folder / f"tcp-{n}-{seed}.blt"
        if not path.exists():
            private = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
            self.run("record", "-o", path, "--seed", seed, "--", sys.executable, "-B",
                     Path(__file__).with_name("tcp_star.py"), n, wrapper=private)
            (summary,) = self.objects("eval", path)
            if summary["events"] < 4 * n * n:
                sys.exit(f"{path} lacks events")
        return path

    def score(self, trace: Path, ms: Iterable[int], ks: Iterable[int],
              sample: Sequence[str]) -> Score:
        """The mean over all the given m and k, as the paper takes it."""
        scores = self.objects("eval", trace, "-m", ",".join(map(str, ms)),
                              "-k", ",".join(map(str, ks)), *sample)
        return {ratio: mean(score[ratio] for score in scores) for ratio in RATIOS}
