"""A known drive, and what it takes to write it as a log and replay that in this process."""

import contextlib
import json

import numpy as np
from typer.testing import CliRunner

from gyrobench.cli import app
from rig.scenarios import forward, path, pause, turn
from tests.support import undrawn

DOGLEG = path("dogleg", pause(5), forward(6), turn(90), forward(3), turn(-90), forward(2), pause(1))
END = {"x_m": 8, "y_m": 3, "heading_deg": 0}
TRACE = DOGLEG.trace(dt_s=0.01)
T_S, LEFT, RIGHT = TRACE.t_s[::3], TRACE.left_counts[::3].round(), TRACE.right_counts[::3].round()
RATE_DPS = np.diff(TRACE.heading_deg, prepend=0) / 0.01 + 1.5


def steps(counts):
    return np.diff(counts, prepend=0)


def write(file, **columns):
    np.savetxt(
        file, np.column_stack(list(columns.values())), "%.6f", ",", header=",".join(columns), comments=""
    )
    return file


def invoke(*arguments, drawn=False):
    with contextlib.nullcontext() if drawn else undrawn():
        result = CliRunner().invoke(app, ["replay", "--json", *map(str, arguments)], catch_exceptions=False)
    return json.loads(result.stdout)


def assert_ends_right(result, tolerance=0.1):
    for name, figures in result["estimators"].items():
        assert all(abs(figures[key] - END[key]) <= tolerance for key in END), (name, figures)


def warned(result, text):
    return any(text in warning for warning in result["warnings"])
