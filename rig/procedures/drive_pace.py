"""The rates at which this bench turns this unit."""

from dataclasses import replace

from rig.bench import Bench
from rig.scenarios import Leg, Scenario
from rig.table import rates

_OF_FULL_SCALE = 0.6
_OF_STATED_RANGE = 0.8
_FAST_COUNTS_PER_S = 4000.0
# Easing reaches a rate as if by a ramp of 0.3 s; this leaves a margin.
_RAMP_S = 0.25
_OFF_BEAT_COUNTS, _MOST_SPEEDING_UP = 0.4, 1.06


def clear_rate_dps(bench: Bench, wanted_dps: float) -> float:
    """A rate near this one, and no faster, at which the motor's ripple does not alias to a false rate."""
    return rates.clear_rate_dps(bench.turntable.config, wanted_dps, bench.dut.rate_hz)


def ordinary_rate_dps(bench: Bench, wanted_dps: float) -> float:
    """A clear rate that is reached without passing one that aliases, unless that would halve it."""
    below_dps = rates.below_aliasing_dps(bench.turntable.config, bench.dut.rate_hz)
    return clear_rate_dps(bench, below_dps if wanted_dps / 2 < below_dps < wanted_dps else wanted_dps)


def fast_rate_dps(bench: Bench, full_scale_dps: float) -> float:
    """Well within the gyro's range, and within what the table and the emulated wheels can do."""
    table, stated_dps = bench.turntable.config, bench.dut.config.range_dps
    return min(
        _OF_FULL_SCALE * full_scale_dps,
        _OF_STATED_RANGE * (stated_dps or full_scale_dps),
        0.9 * table.max_rate_dps,
        _RAMP_S * table.max_accel_dps2,
        2 * _FAST_COUNTS_PER_S * bench.config.robot.geometry.deg_per_count,
    )


def paced(scenario: Scenario, bench: Bench, full_scale_dps: float) -> Scenario:
    """The same path, with each turn at a clear rate. Legs whose task starts with "fast" are sped up."""

    def pace(leg: Leg) -> Leg:
        if not leg.turn_deg:
            return _off_the_beat(leg, bench)
        if leg.task.startswith("fast"):
            rate_dps = clear_rate_dps(bench, fast_rate_dps(bench, full_scale_dps))
        else:
            rate_dps = ordinary_rate_dps(bench, abs(leg.turn_deg) / leg.moving_s)
        return replace(leg, moving_s=abs(leg.turn_deg) / rate_dps)

    return replace(scenario, legs=tuple(map(pace, scenario.legs)))


def _off_the_beat(leg: Leg, bench: Bench) -> Leg:
    """A straight, made a little faster if it sends nearly a whole number of counts in each sample.

    The counts' rounding would then change too slowly for a unit to smooth it out. No real wheel is so steady.
    """
    counts = abs(leg.distance_m) / leg.moving_s / bench.config.robot.metres_per_count / bench.dut.rate_hz
    if abs(counts - round(counts)) > _OFF_BEAT_COUNTS / 2 or not counts:
        return leg
    faster = (round(counts) + _OFF_BEAT_COUNTS) / counts
    return replace(leg, moving_s=leg.moving_s / faster) if faster <= _MOST_SPEEDING_UP else leg
