"""Puts the commands together."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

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


class _Command(TyperCommand):
    """Refuses a repeated option that takes one value, where Click would keep only the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option in given:
            takes_one = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if takes_one and given.count(option) > 1:
                ctx.fail(f"{option.opts[0]} takes one value, and is given more than once.")
        return super().parse_args(ctx, args)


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
    listed.cls = _Command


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
