"""What the release wrote and shipped still opens and runs.

d98aef1/samples.tar.xz holds its `init` project, two of its run folders, and its suites and specs, unchanged.
"""

import json
import tarfile
from pathlib import Path

import pytest

from reports.judging.spec import load_spec
from reports.run.calibration import Calibration
from reports.run.run_folder import RunFolder
from rig.config import load_bench
from tests.support import gyrobench, python

LONG = pytest.mark.long


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).parent / "d98aef1/samples.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder


def run_pytest(folder, *arguments):
    return python("-P", "-m", "pytest", "--seed=1", "--no-report", *arguments, cwd=folder)


@pytest.mark.parametrize("name", ["acceptance", "gyro"])
def test_a_run_folder_opens_whole_and_keeps_its_verdict(released, name):
    folder = RunFolder.open(released / "runs" / name)
    stored = json.loads((folder.path / "record.json").read_text(encoding="utf-8"))
    record = folder.record
    assert (record.verdict, record.reason, record.partial) == ("pass", stored["reason"], True)
    assert [m.value for m in record.measurements] == [m["value"] for m in stored["measurements"]]
    assert not folder.altered_captures()
    assert all(folder.read_capture(capture).num_rows for capture in stored["capture_hashes"])


def test_an_old_report_is_drawn_again(released, tmp_path):
    assert gyrobench("report", released / "runs/gyro", "--out", tmp_path).returncode == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<figure>") == 2 and "could not be drawn" not in page


def test_a_calibration_applies(released):
    stored = json.loads((released / "runs/gyro/calibration.json").read_text(encoding="utf-8"))
    bias, k1, k2, k3 = (stored[key]["value"] for key in ("bias", "k1", "k2", "k3"))
    rate_dps = Calibration.load(released / "runs/gyro").apply(bias + 100)
    assert rate_dps == pytest.approx(100 * k1 + 100 * k2 + 1e6 * k3)


def test_a_spec_keeps_its_hash_and_a_bench_file_its_table(released):
    stored = RunFolder.open(released / "runs/acceptance").record.spec
    assert load_spec(released / "specs/acceptance.toml").sha256 == stored.sha256
    assert load_bench(released / "project/bench.toml").table.steps_per_rev == 12_800


def test_the_init_project_passes(released):
    done = run_pytest(released / "project")
    assert done.returncode == 0 and "3 passed" in done.stdout, done.stdout


@pytest.mark.parametrize(
    ("suite", "spec"),
    [
        ("acceptance", "acceptance"),
        pytest.param("gyro", "mpu6050", marks=LONG),
        pytest.param("encoder", "encoder-18", marks=LONG),
        pytest.param("odometry", "odometry", marks=LONG),
        pytest.param("overnight", "overnight", marks=LONG),
        pytest.param("endurance", "endurance", marks=LONG),
        pytest.param("selftest", "selftest", marks=LONG),
    ],
)
def test_a_released_suite_passes_with_its_spec(released, suite, spec):
    own = [f"suites/test_{suite}.py", "-c", "suites/suites.ini", f"--spec=specs/{spec}.toml"]
    done = run_pytest(released, "-p", "fixtures.plugin", *own)
    assert done.returncode == 0, done.stdout
