import pytest

from tests.replay.logs import LEFT, RATE_DPS, RIGHT, T_S, TRACE, invoke, write


@pytest.fixture
def replay(tmp_path):
    """Runs the command in this process; the gyro log and the encoder log are the dogleg's by default."""

    def run(*options, gyro=None, count_m=0.0005, drawn=False, **wheels):
        write(tmp_path / "gyro.csv", **(gyro or {"t_s": TRACE.t_s, "gz_dps": RATE_DPS}))
        write(tmp_path / "wheels.csv", **(wheels or {"t_s": T_S, "left": LEFT, "right": RIGHT}))
        logs = ["--gyro-log", tmp_path / "gyro.csv", "--encoder-log", tmp_path / "wheels.csv"]
        scale = ["--metres-per-count", count_m] if count_m else []
        return invoke(*logs, *scale, "--out", tmp_path / "out", *options, drawn=drawn)

    return run
