import contextlib
import queue
import subprocess
import sys
import time

import psutil

from gyrobench.forecast import Forecast

STARTS_AND_DIES = """
from gyrobench.forecast import Forecast
forecast = Forecast(["endurance"], print)
forecast.start()
print(forecast._process.pid, flush=True)
input()
"""


def test_the_forecast_gives_each_test_its_bench_time():
    delivered = queue.Queue()
    Forecast(["acceptance", "--", "-k", "each_wheel"], delivered.put).start()
    (seconds,) = delivered.get(timeout=600).values()
    assert 1 < seconds < 120


def test_the_dry_run_ends_with_a_parent_that_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", STARTS_AND_DIES], **pipes) as parent:
        dry_run = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    used_s = 0.0
    with contextlib.suppress(psutil.NoSuchProcess):
        while dry_run.status() != psutil.STATUS_ZOMBIE and used_s < 5:
            used_s = dry_run.cpu_times().user
            time.sleep(0.05)
        dry_run.kill()
    assert used_s < 5
