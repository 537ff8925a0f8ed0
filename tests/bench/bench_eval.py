"""The evaluator: the whole `eval` command on simulated complete graphs"""

import json

from measure import BLOOMTRACE, PROGRAMS, medians, note, output, target, timed

RUNS = 5
GIB = 1024


def run():
    peaks, positives = [], set()

    def evaluate(path):
        seconds, peak, printed = timed(BLOOMTRACE, "eval", path, "--json")
        score = json.loads(printed)
        peaks.append(peak)
        positives.add(score["tp"] + score["fp"])
        return seconds

    def two_pointers():
        count, nanoseconds = map(int, output(PROGRAMS / "two_pointers", "700.blt").split())
        positives.add(count)
        return nanoseconds / 1e9

    output(BLOOMTRACE, "sim", "complete", "-n", 700, "-m", 70, "-o", "700.blt")
    times = medians(RUNS, ours=lambda: evaluate("700.blt"), theirs=two_pointers)
    ratio = times["theirs"] / times["ours"]
    note("n = 700, m = 70: eval, and two pointers", "{ours:.2f} s, {theirs:.2f} s".format(**times))
    yield target("times as fast", f"{ratio:.1f}", ratio >= 10, "at least 10")
    yield target("different counts", len(positives) - 1, len(positives) == 1, "none")
    yield target("peak memory", f"{max(peaks):.0f} MiB", max(peaks) < GIB, "under 1 GiB")

    peaks.clear()
    for name, events in (("short", 10**6), ("long", 10**7)):
        output(BLOOMTRACE, "sim", "complete", "-n", 100, "--events", events, "-o", name)
    # Ten short runs in a row meet as many of the machine's moods as one long run does.
    times = medians(RUNS, short=lambda: sum(evaluate("short") for _ in range(10)) / 10,
                    long=lambda: evaluate("long"))
    ratio = times["long"] / times["short"]
    note("n = 100: 1 and 10 million events", "{short:.2f} s, {long:.2f} s".format(**times))
    yield target("times as long", f"{ratio:.1f}", ratio <= 12, "at most 12")
    yield target("peak memory", f"{max(peaks):.0f} MiB", max(peaks) < GIB, "under 1 GiB")
