"""`gyrobench run`: one of the shipped suites, through pytest."""

from typing import Annotated, Any

import typer

from fixtures.log_options import OF_OTHER_SENSORS
from gyrobench.log_options import as_flags, takes_log_options


@takes_log_options(without=OF_OTHER_SENSORS)
def command(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SUITE|FILE.py] [-- PYTEST ARGUMENTS]",
            help="acceptance (the default), gyro, axes, thermal, encoder, odometry, overnight, endurance, "
            "recorded or selftest; or a file or folder of your own tests.",
            show_default=False,
        ),
    ] = None,
    bench: Annotated[str, typer.Option(metavar="sim|emulated|FILE", help="The bench to run on.")] = "sim",
    spec: Annotated[
        str | None, typer.Option(metavar="FILE", help="Limits: a file, or a shipped spec's name.")
    ] = None,
    serial: Annotated[str | None, typer.Option(metavar="ID", help="The unit's serial number.")] = None,
    operator: Annotated[str | None, typer.Option(metavar="NAME", help="Who runs the test.")] = None,
    out: Annotated[str, typer.Option(metavar="DIR", help="Where the run folder goes.")] = "runs",
    duration: Annotated[str | None, typer.Option(metavar="8h", help="How long overnight records.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Which simulated unit to test.")] = None,
    fault: Annotated[
        str | None, typer.Option(metavar="NAME[@S]", help="A fault for a simulated bench; `help` lists them.")
    ] = None,
    gyro_noise: Annotated[
        str | None, typer.Option(metavar="LOG", help="A recording at rest, as the simulated gyro's error.")
    ] = None,
    estimator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=FILE", help="Run your own in the simulated unit: FILE.py:CLASS or FILE.c."
        ),
    ] = None,
    drive: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="For recorded: the folder that replay wrote.")
    ] = None,
    add_drift: Annotated[
        float | None, typer.Option(metavar="DPS", help="For recorded: gyro drift to add.")
    ] = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show duration and table travel; touch no hardware.")
    ] = False,
    unattended: Annotated[bool, typer.Option("--unattended", help="Ask no questions.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    firmware: Annotated[
        str | None, typer.Option(metavar="SKETCH|FILE.elf", help="Your firmware, as the emulated DUT.")
    ] = None,
    hedr_gains: Annotated[
        str | None, typer.Option(metavar="P,I[,GATE]", help="Gains for the reference DUT's HEDR.")
    ] = None,
    events: Annotated[
        bool, typer.Option("--events", help="Talk to another program in lines of JSON, as `station` does.")
    ] = False,
    *,
    log_options: dict[str, Any],
) -> None:
    """Run a suite on a bench and give a verdict."""
    if fault == "help":
        from rig.sim.faults import fault_table

        print(fault_table())
        return
    from gyrobench.suite_runner import run_suite

    options = {
        "bench": bench,
        "spec": spec,
        "serial": serial,
        "operator": operator,
        "out": out,
        "duration": duration,
        "seed": seed,
        "fault": fault,
        "drive": drive,
        "add-drift": add_drift,
        "firmware": firmware,
        "hedr-gains": hedr_gains,
        "gyro-noise": gyro_noise,
    }
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    flags += [f"--estimator={each}" for each in estimator or []]
    flags += as_flags(log_options)
    switches = {"--no-report": not report, "--dry-run": dry_run, "--unattended": unattended}
    flags += [switch for switch, given in switches.items() if given]
    raise typer.Exit(run_suite(arguments or [], flags, as_json or events, events))
