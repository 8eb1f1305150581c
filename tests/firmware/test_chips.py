"""Each chip through the compiled sketch, against register models that share no table with the driver."""

import struct

import numpy as np
import pytest

from reports.judging.spec import load_spec
from rig.emulated.stand_in import Emulated
from rig.procedures.static import measure_static_bias
from rig.table.motion import Motion, trapezoid
from rig.tools.toolchain import RAM_BYTES, build_sketch
from tests.benches import BOTH_KINDS, bench_config, open_bench
from tests.firmware.boards import OnRigTwin, alone, flashed
from tests.gyro.runs import SUPPLY, measured, run_suite, with_verdict

pytestmark = pytest.mark.firmware

# The name it must be given, its rate, the spec it is held to, and whether it has an accelerometer.
CHIPS = {
    "mpu6050": ("MPU-6050", 100, "mpu6050", True),
    "mpu6500": ("MPU-6500", 100, "mpu6050", True),
    "mpu9250": ("MPU-9250", 100, "mpu6050", True),
    "icm42688p": ("ICM-42688-P", 100, "icm42688p", True),
    "lsm6ds3": ("LSM6DS3", 104, "lsm6dso", True),
    "lsm6dso": ("LSM6DSO", 104, "lsm6dso", True),
    "l3gd20": ("L3GD20", 95, "l3gd20", False),
    "l3gd20h": ("L3GD20H", 100, "l3gd20", False),
    "l3g4200d": ("L3G4200D", 100, "l3gd20", False),
}
# The simulated errors are an MPU-6050's unless they are set.
QUIET = {"bias_dps": 0.4, "white_dps_at_1s": 0.002}
ERRORS_BY_SPEC = {"mpu6050": {}, "icm42688p": QUIET, "lsm6dso": QUIET, "l3gd20": {"white_dps_at_1s": 0.021}}
SOUND = {"bias_dps": 0.4, "white_dps_at_1s": 0.003}


def scale_error_percent(bench):
    """From one turn out and back, as steady rate against the table's."""
    out = trapezoid(50, 83, 400)
    table_deg = np.r_[out, out[-1] - out[1:]]
    bench.turntable.home()
    bench.dut.start_estimators(bench.config.robot)
    with bench.capture() as capture:
        bench.turntable.play(Motion("out and back", table_deg, 0 * table_deg, 0 * table_deg))
        bench.wait(0.1)
    t_s, rate_dps = capture.signal("rate_dps")
    turned_deg = np.cumsum((rate_dps - SOUND["bias_dps"]) * np.diff(t_s, prepend=t_s[0]))
    return 100 * (turned_deg.max() - turned_deg[-1] / 2) / 50 - 100


@pytest.mark.parametrize("chip", CHIPS)
def test_a_chip_meets_its_spec_and_misses_it_with_a_scale_fault(chip):
    name, rate_hz, spec, has_accel = CHIPS[chip]
    limits = load_spec(spec).limits
    config = bench_config("emulated", {"gyro": SOUND | {"chip": chip, "scale_error": 0, "clock_error": 0}})
    sketch = build_sketch("dut")
    with flashed(config, sketch, stand_in=OnRigTwin) as (bench, board):
        gyro = bench.clock.world.gyro
        assert f" with {name} (" in bench.dut.identity
        static = measure_static_bias(bench, 0.5)
        mean = {column: values.mean() for column, values in static.capture.raw(bench.dut.samples).items()}
        assert [mean[f"g{axis}_dps"] for axis in "xyz"] == pytest.approx(gyro.bias_dps, abs=0.03)
        assert 1 / np.diff(static.rate.t_s).mean() == pytest.approx(rate_hz, rel=0.004)
        assert bench.dut.rate_hz == rate_hz
        assert ("az_mps2" in mean) == has_accel
        if has_accel:
            now_s = np.array([bench.clock.now()] * 100)
            true_mps2 = gyro.accel(now_s, 0.01).mean(axis=0)
            assert [mean[f"a{axis}_mps2"] for axis in "xyz"] == pytest.approx(true_mps2, abs=0.03)
            assert mean["temperature_c"] == pytest.approx(gyro.temperature_c(now_s[:1])[0], abs=0.2)
        assert abs(scale_error_percent(bench)) < 0.8 < limits["gyro.scale_error"].high
        assert board.chip.untouched_ram_bytes() > RAM_BYTES / 4
        assert 0.001 < bench.dut.worst_loop_s < 0.01
    with flashed(config, sketch, "gyro-scale", OnRigTwin) as (bench, _):
        assert scale_error_percent(bench) > limits["gyro.scale_error"].high


@pytest.mark.long
@pytest.mark.parametrize("chip", CHIPS)
def test_a_chip_passes_the_gyro_suite_on_the_firmware_and_fails_it_with_a_scale_fault(
    tmp_path, monkeypatch, chip
):
    benches, close = [], Emulated.close
    monkeypatch.setattr(Emulated, "close", lambda bench: (benches.append(bench), close(bench)))
    name, _, spec, _ = CHIPS[chip]
    stand_in = {"gyro": {"chip": chip} | ERRORS_BY_SPEC[spec]}
    bench = {"kind": "emulated", "spec": spec, "stand_in": stand_in, "supply": SUPPLY}
    sound = run_suite(tmp_path, **bench)
    board = benches[-1].dut.chip
    free = board.untouched_ram_bytes() / RAM_BYTES
    (loop_us,) = struct.unpack_from("<I", board.ram, build_sketch("dut").ram_address("worstLoopUs"))
    print(f"{name}: {sound.record.verdict}, {free:.0%} of the RAM free, longest loop {loop_us} us")
    assert sound.record.verdict == "pass", sound.record.reason
    assert free > 0.25 and 0 < loop_us < 10_000
    bad = run_suite(tmp_path, "--fault=gyro-scale", only="rate_staircase", **bench)
    assert (bad.exit_code, measured(bad)["scale_error"].verdict) == (1, "fail")


@pytest.mark.parametrize("kind", BOTH_KINDS)
@pytest.mark.parametrize(
    ("chip", "range_dps"),
    [("mpu6500", 1000), ("icm42688p", 500), ("lsm6dso", 1000), ("l3g4200d", 500), ("l3gd20", 2000)],
)
def test_a_wider_range_reads_a_rate_that_the_narrowest_would_clip(kind, chip, range_dps):
    config = alone(kind, {"chip": chip, "bias_dps": 400.0}, dut={"range_dps": range_dps})
    with open_bench(config) as (bench, _):
        static = measure_static_bias(bench, 0.3)
    assert (static.epsilon0.value, static.own_dps) == pytest.approx((400, 400), abs=0.1)


@pytest.mark.parametrize("name", ["icm42688p", "lsm6dso"])
def test_no_limit_keeps_the_source_of_another_chip(name):
    sources = [limit.source for limit in load_spec(name).limits.values()]
    assert all(sources)
    assert not [source for source in sources if "MPU" in source]


@pytest.mark.parametrize("chip", ["icm42688p", "lsm6dso"])
def test_a_sound_chip_passes_the_whole_gyro_suite_with_its_own_spec(tmp_path, chip):
    stand_in = {"gyro": {"chip": chip} | QUIET}
    run = run_suite(tmp_path, spec=chip, settings={"warmup_s": 0.0, "t_bias_s": 10.0}, stand_in=stand_in)
    assert (run.exit_code, with_verdict(run, "fail")) == (0, set()), run.record.reason
