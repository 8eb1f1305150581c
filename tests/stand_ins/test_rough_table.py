"""What the host does about a table and boards made of real parts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.controller.board import INDEX_EDGES
from rig.link.clocks import fit_pairs
from rig.procedures.gyro.moves import check_full_turn
from rig.procedures.gyro.staircase import plan_staircase
from rig.procedures.sanity import sensed_turn_ratio
from rig.table.config import TableConfig
from rig.table.index_watch import Debouncer
from rig.table.motion import trapezoid
from rig.table.rates import aliasing_deg, clear_rate_dps
from tests.benches import BOTH_KINDS, TABLE, bench_config, open_bench
from tests.stand_ins.test_physics import world_of

EXACT = {"scale_error": 0.0, "bias_dps": 0.0, "clock_error": 0.0}


def nearest_alias(rate_dps, sample_hz):
    """How near the first three harmonics of the full steps come to a multiple of the sample rate."""
    ratios = np.arange(1, 4)[:, None] * abs(rate_dps) / 0.45 / sample_hz
    return np.abs(ratios - np.arange(1, 9)).min()


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.floats(0.01, 280), st.sampled_from([50, 95, 100, 104, 200, 1000]), st.sampled_from([1, -1]))
def test_a_clear_rate_is_near_the_wanted_one_and_far_from_aliasing(wanted_dps, sample_hz, way):
    rate_dps = clear_rate_dps(TableConfig(**TABLE), way * wanted_dps, sample_hz)
    assert 0.699 <= rate_dps / (way * wanted_dps) <= 1
    assert nearest_alias(rate_dps, sample_hz) > 0.06


def test_the_staircase_keeps_clear_of_aliasing_and_of_a_stated_resonance():
    table = TableConfig(**TABLE, resonance_hz=80)
    for leg in plan_staircase(table, 250.0, 100.0, 0.01).legs:
        assert nearest_alias(leg.rate_dps, 100) > 0.06 and abs(leg.rate_dps / 0.45 - 80) >= 12


@pytest.mark.parametrize("kind", BOTH_KINDS)
def test_the_turn_ratio_holds_where_45_deg_a_second_aliases(kind):
    stand_in = {"gyro": EXACT, "rig_clock_error": 0.0}
    with open_bench(bench_config(kind, stand_in)) as (bench, _):
        ratio = sensed_turn_ratio(bench, 45.0, 0.0)
        worst_percent = 0.0
        for way in (1, -1, 1, -1):
            with bench.capture() as capture:
                bench.turntable.move_by(way * 45, 45.0)
                bench.wait(0.3)
            worst_percent = max(worst_percent, abs(abs(capture.signal("rate_dps").integral(0)) / 0.45 - 100))
    assert abs(ratio.value - 100) < 0.4
    assert worst_percent > 1


@pytest.mark.parametrize("kind", BOTH_KINDS)
def test_a_bouncing_index_is_not_taken_for_a_wrong_belt_ratio(kind):
    with open_bench(bench_config(kind, {"table": {"index_bounce_us": 1000}})) as (bench, _):
        check_full_turn(bench)
        bench.turntable.move_to(-60)
        with bench.capture() as capture:
            bench.turntable.move_to(60, 270)
        bench.turntable.verify()
    edges = list(zip(*capture.raw(INDEX_EDGES).values(), strict=True))
    settled = Debouncer(bench.turntable.config)(edges)
    assert len(edges) == 12
    assert [edge.steps * 360 / 12_800 for edge in settled] == pytest.approx([0, 6, 10, 12], abs=0.06)


def test_the_budget_for_aliasing_is_the_scatter_of_a_creep():
    errors_deg = []
    for rate_dps in np.random.default_rng(1).uniform(0.3, 0.6, 60):
        world = world_of(table={"backlash_deg": 0, "belt_stretch_deg": 0})
        t_s = np.arange(1, round(100 * 0.9 / rate_dps) + 30) / 100
        world.table.turn(32, 0.5, 0.0, 0.9 / rate_dps)
        errors_deg.append(world.gyro.sample(t_s, 0.01)[:, 2].sum() / 100 - 0.9)
    stated_deg = aliasing_deg(TableConfig(**TABLE, resonance_hz=80), trapezoid(0.9, 0.45, 800), 100.0)[-1]
    assert 0.5 < np.sqrt(np.mean(np.square(errors_deg))) / stated_deg < 1.5


def test_clock_fits_follow_a_wandering_resonator_and_leave_a_steady_one_straight():
    host_s, noise_s = np.arange(600.0), np.random.default_rng(1).normal(0, 1e-5, 600)
    rig_s = 1.003 * host_s + 0.003 * np.sin(host_s / 95)
    dut_s = 0.999 * host_s + 0.003 * np.cos(host_s / 70)
    fit = fit_pairs(dut_s, rig_s + noise_s).then(fit_pairs(rig_s, host_s + noise_s))
    assert np.abs(fit(dut_s) - host_s).max() < 1e-4
    assert fit_pairs(1.003 * host_s, host_s + noise_s).bends is None


def test_the_budget_for_aliasing_is_the_scatter_of_a_ramp():
    table = TableConfig(**TABLE, resonance_hz=80, microstep_error=0)
    angles_deg = trapezoid(60, 150, 720)
    steps = np.diff(angles_deg) / table.deg_per_step
    errors_deg = []
    for phase, clock in np.random.default_rng(1).uniform((0, 0.98), (1, 1.02), (30, 2)):
        world, done = world_of(table={"backlash_deg": 0, "belt_stretch_deg": 0, "microstep_error": 0}), 0.5
        for frame, move in enumerate(steps, 5):
            whole, done = divmod(done + move, 1)
            world.table.turn(int(whole), done, 0.02 * frame, 0.02 * (frame + 1))
        period_s = 0.01 * clock
        errors_deg.append(
            world.gyro.sample((np.arange(1, 100) + phase) * period_s, period_s)[:, 2].sum() * period_s
        )
    assert 0.6 < np.std(errors_deg) / aliasing_deg(table, angles_deg, 100.0)[-1] < 1.4
