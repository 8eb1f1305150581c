"""Whole runs in this process, on a stand-in that the test can interfere with."""

import json

from typer.testing import CliRunner

import fixtures.run
from fixtures.view import View
from gyrobench.cli import app
from gyrobench.suite_runner import execute
from tests.support import undrawn

RIG = "[rig]\n[table]\nsteps_per_rev = 12800\ntravel_limit_deg = 450\n"
ANALOG = "[dut.analog]\nzero_v = 2.5\nvolts_per_dps = 0.1\n"
SUPPLY = '[supply]\nresource = "s"\nvoltage_v = 3.3\nmax_voltage_v = 3.6\ncurrent_limit_a = 0.1\n'
THERMOMETER = '[thermometer]\nresource = "t"\n'
A1 = "[adc]\ntemperature_volts_per_c = 0.01\n"


def lines(template):
    return f'[dut]\nkind = "lines"\nbaud = 115200\nrate_hz = 50\n[dut.lines]\ntemplate = "{template}"\n'


DUTS = {
    "reference": "[dut]\n",
    "timed lines": lines("{t:ms},{rate:deg/s}"),
    "bare lines": lines("{rate:deg/s}"),
    "started lines": lines("{rate:deg/s}") + 'start_command = "go"\n',
    "polled lines": lines("{rate:deg/s}") + 'poll_command = "?"\n',
    "xg1010": '[dut]\nkind = "xg1010"\n',
    "analog": f'{RIG}[dut]\nkind = "analog"\nrate_hz = 20\n{ANALOG}',
    "meter": f'[meter]\nresource = "m"\n[dut]\nkind = "meter"\n{ANALOG}',
}


class Nights:
    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch

    def bench_file(self, tables, stand_in=""):
        path = self.folder / "bench.toml"
        path.write_text(f"{tables}[stand_in]\n{stand_in}", encoding="utf-8")
        return path

    def __call__(self, tables, duration, *flags, stand_in="", events=(), view=None, suite="overnight"):
        """`events` are (bench time, function of the stand-in). The stand-in is `run.bench.clock`."""
        make_backend = fixtures.run.make_backend

        def with_events(*arguments, **options):
            backend = make_backend(*arguments, **options)
            for at_s, event in events:
                backend.schedule(at_s, lambda event=event: event(backend))
            return backend

        bench = self.bench_file(tables, stand_in) if tables else "sim"
        common = [f"--bench={bench}", "--seed=1", "--no-report", f"--out={self.folder / 'runs'}"]
        length = [f"--duration={duration}"] if duration else []
        with self._monkeypatch.context() as patch:
            patch.setattr(fixtures.run, "make_backend", with_events)
            return execute(suite, [*common, *length, *flags], [], view or View())


def column(run, name, capture="overnight"):
    return run.folder.read_capture(capture)[name].to_numpy()


def json_of(*arguments):
    """A command in this process, which has paid for the imports already."""
    with undrawn():
        done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


def values(run):
    return {m.name: m.value for m in run.record.measurements}
