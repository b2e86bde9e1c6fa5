"""Every command and its flags. The work is in the modules that they import."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from controller.cli.exits import reporting_errors

app = typer.Typer(
    help="Point radio energy at a receiver that can only say more or less. Try: bitbeam run paper",
    epilog="Exit status: 0 done, 2 bad input, 3 device fault, 128 + the signal when interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

BenchName = Annotated[str, Argument(metavar="BENCH", help="A bench file, or a shipped setup.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run's folder.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="TABLE.KEY=VALUE", help="Replace a key of the bench file."),
]
Json = Annotated[bool, Option("--json", help="Print the outcome as one JSON object.")]
Simulate = Annotated[bool, Option("--simulate", help="Use stand-ins in place of the equipment.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"bitbeam {version('bitbeam')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    bench: BenchName,
    method: Annotated[
        str | None,
        Option(
            help="adaptive, ce, dbf, greedy, vote, beam-training, random or my_module:MyMethod."
        ),
    ] = None,
    budget: Annotated[int | None, Option(help="The most intervals to learn for.")] = None,
    seed: Annotated[int | None, Option(help="The method's seed (not the channel's).")] = None,
    sets: Sets = None,
    out: Annotated[
        Path | None, Option(help="The run's own folder; else a new one in runs/.")
    ] = None,
    track: Annotated[
        bool, Option("--track", help="Follow a moving receiver until stopped.")
    ] = False,
    simulate: Simulate = False,
    as_json: Json = False,
) -> None:
    """Learn the beam and the surface pattern from one-bit feedback."""
    with reporting_errors(as_json) as outcome:
        from controller.cli.learning import start_run

        start_run(bench, method, seed, budget, track, sets or [], out, simulate, outcome)


@app.command()
def resume(run: RunFolder, sets: Sets = None, as_json: Json = False) -> None:
    """Go on with a run that was stopped or killed."""
    with reporting_errors(as_json) as outcome:
        from controller.cli.learning import resume_run

        resume_run(run, sets or [], outcome)


@app.command()
def replay(run: RunFolder, as_json: Json = False) -> None:
    """Confirm a run's result from its bits, with no devices."""
    with reporting_errors(as_json) as outcome:
        from controller.cli.saved_runs import replay_run

        replay_run(run, outcome)


@app.command()
def apply(
    run: RunFolder,
    duration: Annotated[
        str | None, Option("--for", metavar="TIME", help='Such as "30 s"; else until stopped.')
    ] = None,
    sets: Sets = None,
) -> None:
    """Deliver power with a run's saved setting."""
    with reporting_errors():
        from controller.cli.saved_runs import apply_run

        apply_run(run, duration, sets or [])


@app.command()
def report(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="One run's folder, or several.")],
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Else report.html: in the run's folder, or here for several."),
    ] = None,
) -> None:
    """Show a run, or compare several, on one HTML page."""
    with reporting_errors():
        from controller.cli.reporting import write_report

        write_report(runs, out)


@app.command()
def reproduce(
    quick: Annotated[
        bool, Option("--quick", help="Fewer channels and settings, in about a minute.")
    ] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where to put it.")] = Path("reproduction"),
) -> None:
    """Draw the paper's seven figures, and test its claims."""
    with reporting_errors():
        from controller.cli.studies import reproduce_paper

        reproduce_paper(quick, out)


@app.command()
def sweep(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study file.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The results' folder; else STUDY-results.")
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Worker processes; else one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
) -> None:
    """Simulate methods over a grid of settings and seeds."""
    with reporting_errors():
        from controller.cli.studies import sweep_study

        sweep_study(study, out, jobs, scheduler)


@app.command()
def check(bench: BenchName, sets: Sets = None, simulate: Simulate = False) -> None:
    """Is this bench wired and working? (It transmits.)"""
    with reporting_errors():
        from controller.cli.equipment import check_bench

        check_bench(bench, sets or [], simulate)


@app.command()
def off(bench: BenchName, sets: Sets = None) -> None:
    """Switch the transmitter off, now."""
    with reporting_errors():
        from controller.cli.equipment import switch_off

        switch_off(bench, sets or [])


@app.command()
def sim(
    bench: BenchName,
    sets: Sets = None,
    write: Annotated[
        Path | None, Option(metavar="FILE", help="Write a new bench file that points here.")
    ] = None,
    allow_remote: Annotated[
        bool, Option("--allow-remote", help="Allow addresses that other machines can reach.")
    ] = False,
) -> None:
    """Serve a bench's simulated devices, or its twin, until stopped."""
    with reporting_errors():
        from controller.cli.serving import serve

        serve(bench, sets or [], write, allow_remote)


@app.command()
def benches() -> None:
    """List the shipped setups."""
    with reporting_errors():
        from controller.cli.templates import list_setups

        list_setups()


@app.command()
def new(
    setup: Annotated[
        str, Argument(help="A shipped setup, or 'firmware' for the sketches.")
    ] = "paper",
    file: Annotated[Path | None, Argument(help="Where to put it; else SETUP.toml.")] = None,
) -> None:
    """Copy a shipped setup, or the reference firmware, to edit."""
    with reporting_errors():
        from controller.cli.templates import copy_setup

        copy_setup(setup, file)
