import pytest

from benchmarks.faults.plan import EXPECTED
from rig.sim.faults import FAULTS
from tests.support import ROOT, python

TIMED = [
    name for name, fault in FAULTS.items() if fault.at_s is not None and EXPECTED[name].part != "chamber"
]


def campaign(*arguments, sabotage="pass"):
    program = f"import sys; {sabotage}; from benchmarks.faults.__main__ import main; sys.exit(main())"
    return python("-c", program, *arguments, cwd=ROOT)


def test_every_fault_is_in_the_campaign():
    assert EXPECTED.keys() == FAULTS.keys()


def test_a_short_campaign():
    procedures = ["sanity", "bumps", "plain", "encoder"]
    done = campaign("--bench", "sim", "--runs", len(TIMED), "--faults", *TIMED, "--procedures", *procedures)
    assert done.returncode == 0, done.stderr
    assert f"| All | {len(TIMED)} |" in done.stdout


@pytest.mark.parametrize(
    ("fault", "disabled", "finding"),
    [
        ("estop-brief", "Bench._check_estop = Bench.confirm_rig = lambda self: None", "FALSE PASS"),
        ("emulator-right-loose", "sanity.check_counts_arrived = lambda *_: None", "REPORTED AS FAIL"),
        ("estop", "Bench.close = lambda self: []", "SUPPLY LEFT ON"),
        ("supply-trip", "Bench.supply_problem = lambda self: None", "WRONG CAUSE"),
    ],
)
def test_the_campaign_notices_a_missing_safeguard(fault, disabled, finding):
    sabotage = f"from rig.bench import Bench; from rig import sanity; {disabled}"
    if fault == "estop-brief":
        sabotage += (
            "; from rig.sim.motion_twin import MotionTwin; MotionTwin.emergency_stop = lambda self: None"
        )
    done = campaign(
        "--bench", "sim", "--runs", 2, "--faults", fault, "--procedures", "sanity", sabotage=sabotage
    )
    assert done.returncode == 1 and finding in done.stderr, done.stderr
