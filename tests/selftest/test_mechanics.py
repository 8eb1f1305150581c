import re
import tomllib

import pytest

from rig.errors import NotCovered
from rig.procedures import mechanics
from rig.table.config import TableConfig
from tests.benches import TABLE, bench_config, open_bench
from tests.encoder.runs import failed, run_suite
from tests.gyro.runs import SOURCES

ONLY = "backlash or resonance"


def test_the_printed_lines_are_the_table_s_truth_and_fit_the_bench_file(tmp_path):
    truth = {"backlash_deg": 0.14, "belt_stretch_deg": 0.01, "resonance_hz": 55.0}
    done = run_suite(tmp_path, "selftest", only=ONLY, dut={}, stand_in__table=truth)
    lines = [found[1] for note in done.record.notes if (found := re.search(r"bench file: (.*)", note))]
    table = TableConfig(**TABLE, **tomllib.loads("\n".join(lines)))
    assert (table.backlash_deg, table.resonance_hz) == (
        pytest.approx(0.16, abs=0.01),
        pytest.approx(55, abs=1),
    )
    assert not any("Add mass" in note for note in done.record.notes)


def test_a_resonance_at_the_sample_rate_is_pointed_out_and_not_taken_for_a_slack_belt(tmp_path):
    truth = {"resonance_hz": 102, "damping": 0.06, "backlash_deg": 0.24}
    done = run_suite(tmp_path, "selftest", only=ONLY, dut={}, stand_in__table=truth)
    resonance, backlash = done.record.measurements
    assert resonance.value == pytest.approx(102, abs=3)
    assert abs(backlash.value - 0.25) < 1.5 * backlash.uncertainty < 0.04
    assert not failed(done)
    assert any("Add mass" in note for note in done.record.notes)


def test_a_slack_belt_is_an_error_of_the_rig(tmp_path):
    done = run_suite(tmp_path, "selftest", only="backlash", dut={}, stand_in__table={"backlash_deg": 0.5})
    assert (done.exit_code, failed(done)) == (3, ["rig.backlash"])


def test_another_chip_with_a_poor_scale_and_a_short_cable_finds_the_same():
    stand_in = {"gyro": SOURCES["l3gd20"]["stand_in"]["gyro"] | {"scale_error": -0.05, "bias_dps": 15.0}}
    with open_bench(bench_config(stand_in=stand_in, table=TABLE | {"travel_limit_deg": 70})) as (bench, _):
        backlash, resonance = mechanics.backlash(bench), mechanics.sweep_ripple(bench).resonance
    assert abs(backlash.value - 0.06) < 1.5 * backlash.uncertainty < 0.03
    assert abs(resonance.value - 80) < 1.5 * resonance.uncertainty < 5


@pytest.mark.parametrize(
    ("table", "fault", "words"),
    [({"damping": 1.0}, None, "no resonance"), ({}, "gyro-stuck", "does not follow")],
)
def test_no_resonance_is_made_up(table, fault, words):
    config = bench_config(stand_in={"table": table})
    with open_bench(config, fault=fault) as (bench, _), pytest.raises(NotCovered, match=words):
        _ = mechanics.sweep_ripple(bench).resonance
