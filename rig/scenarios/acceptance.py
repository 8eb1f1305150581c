"""The drives of the acceptance suite."""

from dataclasses import replace

from rig.scenarios.legs import Leg, arc, forward, pause, turn
from rig.scenarios.paths import corridors, figure_eight, random_walk, square, straight
from rig.scenarios.scenario import Scenario, path

_SPEED_MPS = 0.75
# Strong, so that half a minute without correction is plainly out of limits.
_STRONG_DRIFT_DPS = 0.1
# At 3° the table would linger near 100 microsteps a second, which a gyro at 100 Hz reads as a false rate.
ZIGZAG_DEG = 2.0


def _alone(task: str, leg: Leg) -> Leg:
    """With a rest on each side, in which even a late pose catches up."""
    return replace(leg, task=task, rest_s=0.8)


# One plain motion at a time, so that a failure has one cause. The bench speeds the fast turns up.
TURNS = path(
    "turns",
    _alone("forward", forward(3, _SPEED_MPS)),
    _alone("reverse", forward(-1, _SPEED_MPS)),
    _alone("corner", turn(90)),
    _alone("sideways", forward(1.5, _SPEED_MPS)),
    _alone("slow_turn", turn(270)),
    _alone("fast_right", turn(-720)),
    _alone("fast_left", turn(360)),
)

PARKING = path(
    "parking",
    forward(2.5, _SPEED_MPS),
    turn(8, rate_dps=20),
    _alone("askew", forward(3, _SPEED_MPS)),
    replace(pause(18), task="parked"),
)

# The weave ends early: its many slow steps would add noise to the drift estimate, which is judged at the end.
DRIFT = corridors(minutes=5).with_zigzag(ZIGZAG_DEG, until_s=130).with_drift(dps=0.05).named("drift")

NEGATIVE_DRIFT = (
    path("negative_drift", forward(18, _SPEED_MPS), turn(90), forward(18, _SPEED_MPS))
    .with_zigzag(ZIGZAG_DEG)
    .with_drift(dps=-_STRONG_DRIFT_DPS)
)

RIGHT_TURNS = path("right_turns", *(turn(-90), forward(9, _SPEED_MPS)) * 3).with_drift(dps=_STRONG_DRIFT_DPS)

REVERSING = straight(metres=-14, speed_mps=0.5).with_drift(dps=_STRONG_DRIFT_DPS).named("reversing")

CRAWLING = straight(metres=2.24, speed_mps=0.08).with_drift(dps=-_STRONG_DRIFT_DPS).named("crawling")

# At 30 °/s the veer would peak near 45 °/s, where the default table's ripple aliases at 100 Hz.
OFF_AXIS = (
    straight(metres=67, speed_mps=0.75)
    .with_off_axis(start_s=15, seconds=30, deg=20, rate_dps=20)
    .with_drift(dps=0.05)
    .named("off_axis")
)

# A gate that lacks its abs() is open on one side only. The curve, at 0.5 °/s, is lost in a dead band.
RIGHT_OFF_AXIS = path(
    "right_off_axis",
    forward(0.5),
    turn(-20, rate_dps=20),
    replace(forward(6), task="askew"),
    replace(arc(-4, radius_m=57), task="gentle_curve"),
)

# Not a whole number of counts a sample: their rounding would then repeat at every bump and add up.
BUMPS = straight(metres=9.6, speed_mps=0.32).with_bumps(10, 0.44, sharp=True).named("bumps")
RIGHT_BUMPS = (
    straight(metres=7.4, speed_mps=0.37).with_bumps(10, 0.44, "right", sharp=True).named("right_bumps")
)

# Slip and drift are sized so that odometry and the plain gyro err about as much as in the CDA paper.
CDA_PATHS: dict[str, Scenario] = {
    scenario.name: scenario.with_slip(fraction=0.06).with_drift(dps=0.1)
    for scenario in (
        square(side_m=15.9, width_m=3.6, walls=True),
        figure_eight(length_m=16, radius_m=1.2),
        random_walk(seed=0, seconds=140),
    )
}

CORRIDOR_DRIVES = (NEGATIVE_DRIFT, RIGHT_TURNS, REVERSING, CRAWLING)
OFF_AXIS_DRIVES = (OFF_AXIS, RIGHT_OFF_AXIS)
DRIVES = (TURNS, PARKING, DRIFT, *CORRIDOR_DRIVES, *OFF_AXIS_DRIVES, BUMPS, RIGHT_BUMPS, *CDA_PATHS.values())
