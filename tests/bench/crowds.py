"""Recording and reporting the workloads of crowd.c."""

import json

from measure import BLOOMTRACE, PROGRAMS, medians, note, target, timed

FEW, MANY = 10_000, 100_000
RUNS = 3
GIB = 1024


def record_command(shape, count, *options):
    """`record` in a network namespace of its own. The command's process becomes the agent."""
    return ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@" 2>record.log', "sh",
            BLOOMTRACE, "record", *options, "--", PROGRAMS / "crowd", shape, count]


def scale(shape, what):
    """Yields whether each target is met."""
    recorded, summaries, peaks = {}, {}, {"record": 0, "report": 0}

    def report(count):
        seconds, peak, printed = timed(BLOOMTRACE, "report", f"{count}.blt", "--json")
        summaries[count] = json.loads(printed)
        peaks["report"] = max(peaks["report"], peak)
        return seconds

    for count in (FEW, MANY):
        peak = timed(*record_command(shape, count, "-o", f"{count}.blt"))[1]
        peaks["record"] = max(peaks["record"], peak)
    reported = medians(RUNS, few=lambda: report(FEW), many=lambda: report(MANY))
    # From the first event to the last: loading the probe takes as long for any work.
    for name, count in (("few", FEW), ("many", MANY)):
        recorded[name] = summaries[count]["duration_ns"] / 1e9
    ratio = (recorded["many"] + reported["many"]) / (recorded["few"] + reported["few"])
    missing = sum(summary["lost"] + sum(summary["unmatched"].values())
                  for summary in summaries.values())

    note(what, f"{summaries[MANY]['events']:,} events, "
         + ("exact" if summaries[MANY]["quality"]["exact"] else "sampled"))
    for name, times in (("record", recorded), ("report", reported)):
        note(f"  {name}: {FEW:,} and {MANY:,}, and the peak memory",
             "{few:.2f} s, {many:.2f} s, {0:.0f} MiB".format(peaks[name], **times))
    yield target("  both, times as long", f"{ratio:.1f}", ratio <= 12, "at most 12")
    peak = max(peaks.values())
    yield target("  peak memory", f"{peak:.0f} MiB", peak < GIB, "under 1 GiB")
    yield target("  events lost or unmatched", missing, not missing, "none")
