"""Slow turns in bursts of steps, and the paces that keep a drive from beating with the unit's samples."""

import numpy as np
import pytest

from rig.procedures.drive import play_scenario
from rig.procedures.drive_pace import paced
from rig.procedures.static import measure_static_bias
from rig.scenarios import forward, path, straight, turn
from rig.table.bursts import in_bursts
from rig.table.config import TableConfig
from rig.table.motion import Motion
from tests.benches import TABLE, bench_config, open_bench

WEAVE = straight(metres=6).with_zigzag(2).with_drift(0.1)


def motion_of(scenario):
    return Motion.of_table(scenario.name, scenario.trace().table_deg)


@pytest.mark.parametrize("seed", range(5))
def test_the_table_keeps_to_the_path_and_never_takes_one_or_two_steps(seed):
    table, chance = TableConfig(**TABLE), np.random.default_rng(seed)
    legs = [
        leg for _ in range(4) for leg in (forward(3), turn(chance.uniform(-60, 60), chance.uniform(1, 60)))
    ]
    wanted = motion_of(path("any", *legs).with_zigzag(chance.uniform(0, 3)))
    played, burst = in_bursts(wanted, table, 100.0)
    steps = np.abs(np.diff(played.table_deg)) / table.deg_per_step
    assert burst == 3 and steps[steps > 1e-6].min() > 2.3
    assert np.abs(played.table_deg - wanted.table_deg).max() < 4 * table.deg_per_step
    assert played.table_deg[-1] == pytest.approx(wanted.table_deg[-1], abs=2 * table.deg_per_step)


@pytest.mark.parametrize(
    ("table", "sample_hz"),
    [({"steps_per_rev": 3200}, 100), ({"max_rate_dps": 60, "max_accel_dps2": 160}, 100), ({}, 20)],
    ids=["coarse steps", "a slow table", "a slow gyro"],
)
def test_single_steps_are_kept_where_bursts_would_not_do(table, sample_hz):
    wanted = motion_of(WEAVE)
    played, burst = in_bursts(wanted, TableConfig(**TABLE | table), sample_hz)
    assert played is wanted and burst == 1


def test_a_gyro_follows_a_weave_on_a_table_that_resonates_at_its_sample_rate():
    """In single steps, each of these strays by 0.4 to 0.8 degrees."""
    config = bench_config(stand_in={"table": {"resonance_hz": 100}, "gyro": {"scale_error": 0}})
    worst_deg = []
    for seed in (1, 2, 3):
        with open_bench(config, seed) as (bench, _):
            run = play_scenario(bench, WEAVE, measure_static_bias(bench, 3.0).own_dps)
        t_s, error_deg = run.heading_error("gyro")
        worst_deg.append(np.abs(error_deg - 0.1 * t_s).max())
    assert np.median(worst_deg) < 0.25


def test_turns_and_straights_are_paced_off_the_units_samples():
    with open_bench(bench_config()) as (bench, _):
        first, corner = paced(path("any", forward(3, 0.75), turn(90)), bench, 250).legs
    # 45 deg/s is 100 full steps a second, and 0.75 m/s is just 15 counts a sample.
    assert 30 < 90 / corner.moving_s < 38 and 3 / first.moving_s == pytest.approx(0.77)
