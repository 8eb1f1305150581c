"""Whole runs on sound units from across the data sheet, each on its own rough table.

python -m benchmarks.sound_units [SUITE] [--units 100] [--first 1] [--again 0] [--keep DIR]

It prints each unit's tightest margins, the limits that are nearest to failing, and for acceptance, odometry
and endurance the coverage of the intervals. Exits 1 if over 1 % of the units do not pass.
"""

import argparse
import math
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from benchmarks.coverage import drives
from benchmarks.coverage.row import render
from benchmarks.kept_runs import Kept, kept_run
from reports.judging.verdicts import Verdict
from reports.run.record import Measurement

_TIGHTEST_OF_A_UNIT, _TIGHTEST_OF_ALL = 3, 8


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sound_units")
    parser.add_argument("suite", nargs="?", default="gyro")
    parser.add_argument("--units", type=int, default=100)
    parser.add_argument("--first", type=int, default=1, help="the first unit's seed")
    parser.add_argument(
        "--again", type=int, default=0, help="how many to run on a second table, for coverage"
    )
    parser.add_argument(
        "--keep", type=Path, help="a folder for the records; a run that is there is not repeated"
    )
    arguments = parser.parse_args()
    if not 0 <= arguments.again <= arguments.units or not arguments.units:
        parser.error("--units must be at least 1, and --again at most --units")
    units = range(arguments.first, arguments.first + arguments.units)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        firsts = [_shown(kept_run(folder, arguments.suite, unit)) for unit in units]
        seconds = [
            _shown(kept_run(folder, arguments.suite, unit, again=True)) for unit in units[: arguments.again]
        ]
    if len(runs := firsts + seconds) > 2:
        print(f"\n{_nearest_to_failing(runs)}")
    if arguments.suite in drives.SUITES:
        print(f"\n{render(drives.rows_of(firsts, seconds))}")
    print(f"\n{_passes(firsts)} of {len(firsts)} sound units pass `{arguments.suite}`", end="")
    print(f", and {_passes(seconds)} of {len(seconds)} on a second table." if seconds else ".")
    print(f"A run took {statistics.mean(run.cpu_s for run in runs):.0f} s of CPU.")
    return int(len(firsts) - _passes(firsts) > len(firsts) / 100)


def _passes(runs: Sequence[Kept]) -> int:
    return sum(run.record.verdict is Verdict.PASS for run in runs)


def _room(m: Measurement) -> float:
    """From the value to its nearer limit. A pass needs more than the uncertainty."""
    return min(
        math.inf if m.high is None else m.high - m.value, math.inf if m.low is None else m.value - m.low
    )


def _shown(run: Kept) -> Kept:
    record = run.record
    margins = sorted(
        (_room(m) / m.uncertainty, m.name) for m in record.measurements if m.verdict and m.uncertainty
    )
    tightest = ", ".join(f"{name} {margin:.1f} U" for margin, name in margins[:_TIGHTEST_OF_A_UNIT])
    print(f"unit {run.unit}, {record.bench_time_s / 60:.0f} min: {record.verdict}; {tightest}", flush=True)
    if record.verdict is not Verdict.PASS:
        print(f"    {record.reason}", flush=True)
    return run


def _nearest_to_failing(runs: Sequence[Kept]) -> str:
    """By what is to spare, in its standard deviation over the runs. Under 3, one in 100 may not pass."""
    spare: dict[str, list[float]] = defaultdict(list)
    # The bias and the scale are drawn evenly up to near their limits, and have no tail beyond.
    for m in (m for run in runs for m in run.record.measurements if m.verdict and m.name not in run.gyro):
        spare[m.name].append(_room(m) - m.uncertainty)
    ranked = sorted(
        (statistics.mean(values) / deviation, name, min(values))
        for name, values in spare.items()
        if all(map(math.isfinite, values)) and (deviation := statistics.pstdev(values))
    )
    lines = [f"| {name} | {sigmas:.1f} | {least:.2g} |" for sigmas, name, least in ranked[:_TIGHTEST_OF_ALL]]
    return "\n".join(
        ["| Limit | To spare, in standard deviations | Least to spare |", "|---|---|---|", *lines]
    )


if __name__ == "__main__":
    sys.exit(main())
