"""Whole runs of drawn units on `sim`. A run whose record is already in the folder is not made again."""

import contextlib
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.drawn import drawn_bench, drawn_gyro, drawn_robot, write_bench
from fixtures.view import View
from gyrobench.suite_runner import execute
from reports.run.record import Record
from rig.bench import Bench
from rig.link.capture import Signal
from rig.procedures import static
from rig.sim.stand_in import StandIn

_SECOND_RUN = 1_000_000


class Kept(NamedTuple):
    """`gyro` holds the simulator's true values, by the name of what measures them."""

    unit: int
    record: Record
    gyro: dict[str, float]
    cpu_s: float


def kept_run(folder: Path, suite: str, unit: int, *, again: bool = False) -> Kept:
    """With `again`, the same gyro has other noise and stands on another table."""
    path = folder / f"{suite}-{unit}{'-again' * again}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part")
        unfinished.write_text(json.dumps(_run(suite, unit, unit + _SECOND_RUN * again)), encoding="utf-8")
        unfinished.replace(path)
    saved = json.loads(path.read_text(encoding="utf-8"))
    return Kept(unit, Record.from_json(json.dumps(saved["record"]), str(path)), saved["gyro"], saved["cpu_s"])


def _run(suite: str, unit: int, seed: int) -> dict[str, object]:
    start_s = time.process_time()
    # Odometry feels neither gyro nor table, so only another robot makes another case of it.
    robot = drawn_robot(unit) if suite == "odometry" else None
    with tempfile.TemporaryDirectory() as out, _true_gyro() as gyro:
        bench = write_bench(Path(out, "bench.toml"), drawn_bench(seed, drawn_gyro(unit)), suite, robot)
        run = execute(
            suite, [f"--bench={bench}", f"--seed={seed}", f"--out={out}", "--no-report"], [], View()
        )
    assert run
    if run.record.status == "aborted":
        raise KeyboardInterrupt
    return {"record": json.loads(run.record.to_json()), "gyro": gyro, "cpu_s": time.process_time() - start_s}


@contextlib.contextmanager
def _true_gyro() -> Iterator[dict[str, float]]:
    """Filled in when a suite inside the block first measures the static bias."""
    truth: dict[str, float] = {}
    measure = static.measure_static_bias

    def measure_and_log(bench: Bench, seconds: float) -> static.StaticBias:
        if truth:
            return measure(bench, seconds)
        assert isinstance(bench.clock, StandIn)
        model = bench.clock.world.gyro
        model.bias_log = []
        found = measure(bench, seconds)
        bias, model.bias_log = Signal(*np.concatenate(model.bias_log, axis=1)), None
        truth["gyro.bias"] = float(bias.at(found.rate.t_s).mean())
        truth["gyro.turn_ratio"] = 100 * float((model.matrix @ model.axis)[2])
        return found

    with mock.patch.object(static, "measure_static_bias", measure_and_log):
        yield truth
