"""Puts the commands together."""

from functools import cache
from importlib import import_module
from typing import Annotated

import typer

from sysrisk import __version__
from sysrisk_orchestration.cli.common import console

# Each is the function of that name, in the module of that name.
_COMMANDS = (
    "demo",
    "init",
    "check",
    "inspect",
    "run",
    "ui",
    "status",
    "explain",
    "lineage",
    "query",
    "report",
    "whatif",
    "uncertainty",
    "buffers",
    "backtest",
    "export",
    "manual",
)
_OTHER_MODULES = {"demo": "create", "init": "create"}


def application(called: str | None = None) -> typer.Typer:
    """With only the command `called`, if there is one: typer is slow to prepare each."""
    return _with_commands(called) if called in _COMMANDS else _whole()


@cache  # a program may add commands to it
def _whole() -> typer.Typer:
    from sysrisk_orchestration.cli import cluster

    app = _with_commands(*_COMMANDS)
    app.add_typer(cluster.app, name="cluster")
    _help_in_full(cluster.app)
    return app


def _with_commands(*names: str) -> typer.Typer:
    app = typer.Typer(
        name="sysrisk",
        help="Weekly systemic risk of a banking system, and each bank's share of it.",
        epilog="Exit status: 0 done, 1 failed, 2 bad input or usage, 3 weeks held by the gate.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # the boxed help gives every flag the type `<bool>`
    )
    app.callback()(_options)
    for name in names:
        module = import_module(f"{__package__}.{_OTHER_MODULES.get(name, name)}")
        app.command()(getattr(module, name))
    _help_in_full(app)
    return app


def _help_in_full(app: typer.Typer) -> None:
    for listed in app.registered_commands:
        listed.short_help = listed.callback.__doc__  # or the list of commands cuts it short


def _print_version(is_asked: bool) -> None:
    if is_asked:
        console.print(f"sysrisk {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, help="Print the version and exit."),
    ] = False,
) -> None:
    pass
