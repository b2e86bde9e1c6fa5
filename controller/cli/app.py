"""The `bitbeam` command. A subcommand is imported only when called, so `--help` is quick."""

from __future__ import annotations

import importlib
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperCommand, TyperGroup
from typer.main import get_command

from controller.cli.exits import reporting_errors
from drivers.safety.stop_requests import heeding_requests

# Each is the function of that name, in the file of that name.
COMMANDS = {
    "run": "Learn the beam and the surface pattern, from bits or readings.",
    "resume": "Go on with a run or a measurement that was stopped or killed.",
    "measure": "Compare settings, rank a codebook, or measure a beam pattern.",
    "apply": "Deliver power with a run's setting, or with one of your own.",
    "off": "Switch the transmitter off now, and stop whatever is using it.",
    "check": "Is this bench wired and working? (It transmits.)",
    "report": "Show a record or a sweep, or compare records, on an HTML page.",
    "export": "Save a record's data for MATLAB, numpy or a spreadsheet.",
    "replay": "Confirm a run's result from its record, with no devices.",
    "reproduce": "Draw the paper's seven figures, and test its claims.",
    "sweep": "Compare methods over a grid: simulated, or on the bench.",
    "sim": "Serve a bench's simulated devices, or its twin, until stopped.",
    "benches": "List the shipped setups.",
    "new": "Copy a shipped setup, or the reference firmware, to edit.",
}


def load_command(name: str) -> Any:
    single = typer.Typer(add_completion=False, rich_markup_mode=None)
    module = importlib.import_module(f"controller.cli.{name}")
    single.command(name, help=COMMANDS[name])(getattr(module, name))
    return get_command(single)


class _Commands(TyperGroup):
    """Lists every command by its summary, and loads the one that is called."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for name, summary in COMMANDS.items():
            self.add_command(TyperCommand(name, help=summary))

    def invoke(self, ctx: Any) -> Any:
        with heeding_requests():  # a `bitbeam off` during the imports counts too
            return super().invoke(ctx)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if (name := args[0]) in COMMANDS:
            with reporting_errors():
                self.add_command(load_command(name))
        return super().resolve_command(ctx, args)


app = typer.Typer(
    cls=_Commands,
    help="Point radio energy at a receiver that can only say more or less. Try: bitbeam run paper",
    epilog="Exit status: 0 done, 2 bad input, 3 device fault, 128 + the signal when interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
