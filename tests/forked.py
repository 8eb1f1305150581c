"""Python processes that start at once, as forks of one that has imported the libraries.

Each has its own modules, signals, folder and environment, as a new interpreter would.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

AVAILABLE = "forkserver" in multiprocessing.get_all_start_methods()
_IMPORTED = [
    __name__,
    "fixtures.conductor",
    "gyrobench.cli",
    "pytest",
    "reports.html.figures",
    "reports.jobs.analysis",
    "reports.run.report",
    "rich.live",
    "rig.procedures.gyro",
    "rig.sim.stand_in",
    "scipy.fft",
    "scipy.optimize",
]


def run(arguments, cwd, env, timeout):
    """`arguments` are Python's own: `[-P] -m MODULE ...` or `[-P] -c PROGRAM ...`."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_IMPORTED)
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        surroundings = (os.path.abspath(cwd or "."), dict(os.environ if env is None else env), outputs)
        process = context.Process(target=_interpret, args=(arguments, *surroundings))
        process.start()
        try:
            process.join(timeout)
            if process.exitcode is None:
                raise subprocess.TimeoutExpired(arguments, timeout)
        finally:
            process.kill()
            process.join()
        printed = [path.read_text(encoding="utf-8") for path in outputs]
        return subprocess.CompletedProcess(arguments, process.exitcode, *printed)


def _interpret(arguments, cwd, env, outputs):
    gc.freeze()  # A collection would touch, and so copy, every page of the parent.
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    if arguments[0] == "-P":
        arguments = arguments[1:]
    else:
        sys.path.insert(0, cwd)
    kind, target, *rest = arguments
    sys.argv = [kind, *rest]
    try:
        if kind == "-m":
            runpy.run_module(target, run_name="__main__", alter_sys=True)
        else:
            exec(target, {"__name__": "__main__"})
    finally:
        atexit._run_exitfuncs()  # multiprocessing leaves by os._exit, which skips them.
