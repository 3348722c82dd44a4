"""The `sysrisk` command."""

import gc
import sys

import typer

from sysrisk.errors import SysriskError
from sysrisk_orchestration.cli import (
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
app.command()(export.export)
app.add_typer(cluster.app, name="cluster")


def main(arguments: list[str] | None = None) -> None:
    # Dagster and its imports make millions of long-lived objects, which need no frequent sweeps.
    gc.set_threshold(50_000, 20, 20)
    try:
        app(arguments, prog_name="sysrisk")
    except (SysriskError, OSError) as error:
        errors.print(f"Error: {error}", style="red")
        sys.exit(error.exit_status if isinstance(error, SysriskError) else 1)
