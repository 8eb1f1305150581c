import functools
import gc
import os
import shutil

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from tests.support import unavailable

# Property tests are seeded and never timed. FUZZ_EXAMPLES turns them into a longer run.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 100)),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# The tests that take longest. They start first, so that no core waits for one of them at the end.
LONGEST = (
    "test_the_compiled_firmware_passes_with_a_real_gyros_noise",
    "test_hedr_holds_a_real_drive_with_replay_s_gains",
    "test_a_good_unit_passes_and_replay_agrees_with_it",
    "test_the_same_on_the_firmware_with_two_runs_each_way",
)


@functools.cache
def missing_toolchain():
    from rig.emulated.chip import library
    from rig.tools.toolchain import ToolchainMissing, build_sketch, cache_folder

    try:
        if not (hasattr(os, "openpty") and shutil.which("g++")):
            raise ToolchainMissing("g++ on a system with pseudo-terminals")
        with FileLock(cache_folder() / "tests.lock"):  # One worker compiles for all.
            library()
            build_sketch("rig")
            build_sketch("dut")
    except ToolchainMissing as error:
        return str(error)
    return None


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Tests marked `long` run only when -m asks for them."""
    if "long" not in config.option.markexpr:
        left_out = [item for item in items if item.get_closest_marker("long")]
        items[:] = [item for item in items if not item.get_closest_marker("long")]
        config.hook.pytest_deselected(items=left_out)
    if (workers := getattr(config, "workerinput", {}).get("workercount", 1)) > 1:
        items[:] = longest_first(items, workers)


def longest_first(items, workers):
    """xdist deals each worker an equal stretch of the list, and an idle one takes from another's end."""
    longest = [item for name in LONGEST for item in items if item.originalname == name]
    others = [item for item in items if item.originalname not in LONGEST]
    # The very longest goes to the first worker, and the rest to the others in turn.
    heads = [longest[:1], *(longest[worker :: workers - 1] for worker in range(1, workers))]
    ordered = []
    for worker, head in enumerate(heads):
        count = max((len(items) - len(ordered)) // (workers - worker) - len(head), 0)
        ordered += head + others[:count]
        del others[:count]
    return ordered + others


@pytest.fixture(scope="session", autouse=True)
def _no_plugins_in_inner_runs():
    """Hundreds of tests run pytest themselves, and would each load labgrid's and Hypothesis's plugins."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
        yield


def pytest_runtest_logfinish():
    """Each inner run also collects garbage twice. This keeps it from going through all that we hold."""
    gc.collect()
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("firmware") and (why := missing_toolchain()):
        unavailable(f"THE FIRMWARE WAS NOT TESTED: {why}")
