"""The `underlay` command. Each subcommand imports its heavy parts only when it runs."""

import io
import signal
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from underlay.errors import UnderlayError
from underlay.garbage import collect_less_often

_COMMANDS = (
    "init",
    "check",
    "run",
    "link",
    "resume",
    "report",
    "reproduce",
    "sound",
    "decode",
    "emulate",
    "provision",
    "doctor",
)

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)
for _name in _COMMANDS:
    app.command()(getattr(import_module(f"{__name__}.{_name}"), _name))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"underlay {version('underlay')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Wireless experiments on a USRP testbed, or on an emulated one.

    Example: `underlay run paper-1x2`
    """


def main() -> None:
    collect_less_often()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app()
    except UnderlayError as error:
        print(f"underlay: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
