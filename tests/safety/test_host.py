"""A computer that sleeps or is overloaded is never a verdict on the unit, nor taken for a pulled cable."""

import contextlib

import pytest
import serial

from fixtures.view import View
from gyrobench.suite_runner import execute
from rig.backend import Hardware
from rig.errors import HostAway, LinkLost, RigError
from rig.link.ports import Port
from tests.benches import bench_config, open_bench


def test_a_sleeping_host_is_named_and_the_unit_is_not_blamed(tmp_path):
    flags = ["--seed=1", f"--out={tmp_path}", "--no-report", "--fault=host-asleep@10"]
    run = execute("acceptance", flags, ["-k", "static_bias"], View())
    assert run.record.verdict == "error" and "asleep or overloaded for 400 s" in run.record.reason


def test_a_host_that_sleeps_while_the_unit_is_connected_is_named(tmp_path):
    flags = ["--seed=2", f"--out={tmp_path}", "--no-report", "--fault=host-asleep@1"]
    run = execute("gyro", flags, ["-k", "warm_up"], View())
    assert run.record.verdict == "error" and "asleep or overloaded for 400 s" in run.record.reason


def test_a_short_stall_that_stops_the_table_is_not_taken_for_a_bad_link():
    with open_bench(bench_config()) as (bench, backend):
        bench.turntable.home()
        backend.schedule(backend.now() + 1, lambda: backend.freeze_host(0.8))
        with pytest.raises(RigError) as stopped:
            bench.turntable.move_by(120, 30)
        assert "overloaded for 0.8 s" in str(bench.true_cause(stopped.value))


def test_only_what_goes_wrong_just_after_a_stall_is_put_down_to_it():
    with open_bench(bench_config(rig=None, table=None), fault="host-frozen@5") as (bench, _):
        bench.wait(9)
        assert "overloaded for 3 s" in str(bench.true_cause(LinkLost("gone")))
        bench.wait(15)
        assert bench.true_cause(LinkLost("gone")) is None


def test_samples_lost_in_a_stall_are_put_down_to_it_however_long_the_capture():
    with open_bench(bench_config()) as (bench, backend):
        backend.schedule(backend.now() + 2, lambda: backend.freeze_host(3))
        backend.cables["dut"].tamper = lambda data: data[:4096]  # As a port's buffer that runs over.
        with pytest.raises(HostAway, match="overloaded for 3 s"), bench.capture():
            bench.wait(20)
        with pytest.raises(RigError, match="lost or damaged"), bench.capture():
            backend.cables["dut"].noise_to_host = 0.01
            bench.wait(2)
            backend.cables["dut"].noise_to_host = 0.0


class HeldUp:
    def write(self, data):
        raise serial.SerialTimeoutException("Write timeout")


def test_a_write_timeout_is_not_a_pulled_cable():
    port = Port(HeldUp(), "the rig board")
    port.write(b"late, but sent")
    with pytest.raises(RigError, match="overloaded") as caught:
        for _ in range(10):
            port.write(b"never sent")
    assert not isinstance(caught.value, LinkLost)


def test_the_computer_is_kept_awake_while_a_real_bench_is_open(monkeypatch, tmp_path):
    states = []

    @contextlib.contextmanager
    def running(**_):
        states.append("awake")
        yield
        states.append("free")

    monkeypatch.setattr("wakepy.keep.running", running)
    config = bench_config(rig=None, table=None, dut={"port": str(tmp_path / "port")})
    backend = Hardware(config.model_copy(update={"stand_in": None}), "test")
    assert states == ["awake"]
    backend.close()
    assert states == ["awake", "free"]


@pytest.mark.parametrize("rate_hz", [2, 4])
def test_a_slow_unit_without_a_clock_is_not_taken_to_pause(rate_hz):
    dut = {"kind": "lines", "baud": 9600, "rate_hz": rate_hz, "lines": {"template": "{rate:deg/s}"}}
    with open_bench(bench_config(rig=None, table=None, dut=dut)) as (bench, _), bench.capture():
        bench.wait(900)
    assert bench.dut.counters["received"] == pytest.approx(900 * rate_hz, rel=0.02)
