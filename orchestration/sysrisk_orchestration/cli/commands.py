"""Puts the commands together."""

from typing import Annotated

import typer

from sysrisk import __version__
from sysrisk_orchestration.cli import cluster
from sysrisk_orchestration.cli.backtest import backtest
from sysrisk_orchestration.cli.buffers import buffers
from sysrisk_orchestration.cli.check import check
from sysrisk_orchestration.cli.common import console
from sysrisk_orchestration.cli.create import demo, init
from sysrisk_orchestration.cli.explain import explain
from sysrisk_orchestration.cli.export import export
from sysrisk_orchestration.cli.inspect import inspect
from sysrisk_orchestration.cli.lineage import lineage
from sysrisk_orchestration.cli.manual import manual
from sysrisk_orchestration.cli.publish import publish, verify
from sysrisk_orchestration.cli.query import query
from sysrisk_orchestration.cli.report import report
from sysrisk_orchestration.cli.restore import restore
from sysrisk_orchestration.cli.run import run
from sysrisk_orchestration.cli.status import status
from sysrisk_orchestration.cli.today import today
from sysrisk_orchestration.cli.ui import ui
from sysrisk_orchestration.cli.uncertainty import uncertainty
from sysrisk_orchestration.cli.whatif import whatif

app = typer.Typer(
    name="sysrisk",
    help="Weekly systemic risk of a banking system, and each bank's share of it.",
    epilog="Exit status: 0 done, 1 failed, 2 bad input or usage, 3 weeks held by the gate.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # the boxed help gives every flag the type `<bool>`
)
_RUNNING = (demo, init, check, inspect, run, ui)
_READING = (status, explain, lineage, query, report, whatif, uncertainty, buffers, backtest, export)
for command in (*_RUNNING, today, *_READING, publish, verify, restore, manual):
    app.command()(command)
app.add_typer(cluster.app, name="cluster")
for listed in (*app.registered_commands, *cluster.app.registered_commands):
    listed.short_help = listed.callback.__doc__  # or the list of commands cuts it short


def _print_version(is_asked: bool) -> None:
    if is_asked:
        console.print(f"sysrisk {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, help="Print the version and exit."),
    ] = False,
) -> None:
    pass
