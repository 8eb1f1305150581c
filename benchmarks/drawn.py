"""Sound units from across the MPU-6050's data sheet, each on a rough table of its own."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from rig.config import load_bench
from rig.scenarios.robot import RobotConfig
from rig.truth.config import StandInConfig
from rig.truth.gyro import GyroTruth
from rig.truth.table import TableTruth


def drawn_gyro(seed: int) -> GyroTruth:
    rng = np.random.default_rng([seed, 2])
    return GyroTruth(
        scale_error=rng.uniform(-0.028, 0.028),
        bias_dps=rng.uniform(-18, 18),
        warmup_dps=rng.uniform(-0.3, 0.3),
        warmup_s=rng.uniform(40, 240),
        clock_error=rng.uniform(-0.01, 0.01),
    )


def drawn_bench(seed: int, gyro: GyroTruth) -> StandInConfig:
    """This gyro on a table, links and clocks that are between half and twice as rough as the defaults."""
    rng = np.random.default_rng([seed, 3])
    table = TableTruth(
        backlash_deg=rng.uniform(0.02, 0.07),
        microstep_error=rng.uniform(0.015, 0.045),
        belt_stretch_deg=rng.uniform(0.002, 0.01),
        resonance_hz=rng.uniform(40, 120),
        damping=rng.uniform(0.07, 0.2),
        tilt_deg=rng.uniform(0, 1),
        wobble_deg=rng.uniform(0, 0.4),
        index_bounce_us=int(rng.integers(100, 600)),
    )
    return StandInConfig(
        gyro=gyro,
        table=table,
        clock_wander=rng.uniform(1.5e-5, 6e-5),
        usb_bursts_per_min=rng.uniform(3, 12),
        host_stall_s=rng.uniform(0.04, 0.16),
    )


def drawn_stand_in(seed: int) -> StandInConfig:
    return drawn_bench(seed, drawn_gyro(seed))


def drawn_robot(seed: int) -> RobotConfig:
    rng = np.random.default_rng([seed, 4])
    return RobotConfig(
        wheelbase_m=round(rng.uniform(0.25, 0.5), 3), metres_per_count=round(rng.uniform(3e-4, 7e-4), 6)
    )


def write_bench(path: Path, stand_in: StandInConfig, suite: str, robot: RobotConfig | None = None) -> Path:
    """The built-in `sim` bench with this stand-in, as a bench file."""
    changed: dict[str, Any] = {"robot": robot} if robot else {}
    bench = load_bench("sim", suite).model_copy(update={"stand_in": stand_in} | changed)
    tables = bench.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in tables.items()), encoding="utf-8")
    return path


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)
