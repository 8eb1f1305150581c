"""python -m benchmarks.coverage [--units 200] [--only gyro|encoder|drives]. Exits 1 if a target is missed."""

import argparse
import importlib
import sys

from benchmarks.coverage.row import render

_PARTS = ("gyro", "encoder")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage")
    parser.add_argument("--units", type=int, default=200, help="seeded units of each kind (default: 200)")
    parser.add_argument(
        "--only",
        choices=(*_PARTS, "drives"),
        help="drives takes 1.5 min a unit, so ask for it; benchmarks.sound_units runs one suite of it",
    )
    arguments = parser.parse_args()
    if arguments.units < 2:
        parser.error("--units must be at least 2")
    missed = False
    for part in [arguments.only] if arguments.only else _PARTS:
        rows = importlib.import_module(f"benchmarks.coverage.{part}").rows(arguments.units)
        print(f"{render(rows)}\n", flush=True)
        missed |= any(row.misses for row in rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
