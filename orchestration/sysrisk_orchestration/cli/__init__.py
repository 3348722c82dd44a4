"""The `sysrisk` command."""

import gc
import sys

import typer

from sysrisk.errors import SysriskError
from sysrisk_orchestration.cli import (
    backtest,
    buffers,
    check,
    cluster,
    create,
    explain,
    export,
    inspect,
    lineage,
    query,
    report,
    run,
    status,
    ui,
    uncertainty,
    whatif,
)
from sysrisk_orchestration.cli.common import errors
from sysrisk_orchestration.full_disk import FULL_DISK, is_full_disk

app = typer.Typer(
    name="sysrisk",
    help="Weekly systemic risk of a banking system, and each bank's share of it.",
    epilog="Exit status: 0 done, 1 failed, 2 bad input or usage, 3 weeks held by the gate.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(create.demo)
app.command()(create.init)
app.command()(check.check)
app.command()(inspect.inspect)
app.command()(run.run)
app.command()(ui.ui)
app.command()(status.status)
app.command()(explain.explain)
app.command()(lineage.lineage)
app.command()(query.query)
app.command()(report.report)
app.command()(whatif.whatif)
app.command()(uncertainty.uncertainty)
app.command()(buffers.buffers)
app.command()(backtest.backtest)
app.command()(export.export)
app.add_typer(cluster.app, name="cluster")


def main(arguments: list[str] | None = None) -> None:
    # Dagster and its imports make millions of long-lived objects, which need no frequent sweeps.
    gc.set_threshold(50_000, 20, 20)
    try:
        app(arguments, prog_name="sysrisk")
    except Exception as error:
        is_full = is_full_disk(error)
        if not (is_full or isinstance(error, SysriskError | OSError)):
            raise
        errors.print(f"Error: {FULL_DISK if is_full else error}", style="red")
        sys.exit(error.exit_status if isinstance(error, SysriskError) else 1)
