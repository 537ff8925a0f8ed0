"""Queries and the page, on a million simulated events of 100 processes"""

from pathlib import Path

from measure import BLOOMTRACE, medians, note, output, target, timed

RUNS = 5
EVENTS = 10**6


def run():
    def seconds(*arguments):
        return lambda: timed(BLOOMTRACE, *arguments)[0]

    output(BLOOMTRACE, "sim", "complete", "-n", 100, "--events", EVENTS)
    times = medians(
        RUNS,
        listing=seconds("events"),
        far=seconds("query", "--from", "node-1:1", "--to", EVENTS),
        near=seconds("query", "--from", EVENTS - 1, "--to", EVENTS))
    for name, what in (("far", "from the first event to the last"), ("near", "of the last two")):
        yield target(f"query {what}", f"{times[name]:.2f} s", times[name] < 1, "under 1 s")
        note("  as a share of listing the events", f"{times[name] / times['listing']:.2f}")

    note("report --html", f"{seconds('report', '--html', 'report.html')():.1f} s")
    size = Path("report.html").stat().st_size
    yield target("the page", f"{size / 1e6:.2f} MB", size < 5e6, "under 5 MB")
