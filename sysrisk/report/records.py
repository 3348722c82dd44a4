"""What the figures rest on: data quality, overrides, settings and the run."""

import json

import polars as pl

from sysrisk import __version__
from sysrisk.analysis.caveats import week_caveats
from sysrisk.analysis.resampling import MODEL_TABLES
from sysrisk.analysis.week_status import flat_settings
from sysrisk.inputs.overrides import overrides_for
from sysrisk.models.universe import REFERENCE
from sysrisk.registry import installed
from sysrisk.report.blocks import Grid, Section
from sysrisk.report.data import ReportData
from sysrisk.tables.core.model import UNIVERSE
from sysrisk.tables.core.risk import LOSS_TAILS
from sysrisk.tables.records import LEDGER, QUALITY_FINDINGS
from sysrisk.weeks import describe
from sysrisk.wording import counted

_HELD = "FROM ledger WHERE step = $step AND status = 'held' AND week BETWEEN $first AND $last"


def quality(data: ReportData) -> Section:
    findings = data.rows(QUALITY_FINDINGS).filter(pl.col("rule") != "override")
    caveats = week_caveats(data.project, data.week, installed().steps).without("override")
    left_out = data.rows(UNIVERSE).filter(~pl.col("included"), pl.col("reason") != REFERENCE)
    overrides = overrides_for(data.project, data.week)
    span = {"step": LOSS_TAILS.name, "first": data.system_history["week"][0], "last": data.week}
    held = set(data.project.warehouse.select(_HELD, span)["week"])
    text = (
        f"The week passed the gate with {counted(len(findings), 'finding', 'no')}, "
        f"{counted(len(left_out), 'bank', 'no')} left out and "
        f"{counted(len(overrides), 'override', 'no')}."
    )
    if held:
        text += f" Earlier weeks that the gate holds are gaps in the charts: {describe(held)}."
    grids = (
        Grid(
            f"Findings and caveats, by rule. sysrisk explain {data.week} BANK gives a bank's own.",
            ("Caveat", "What it means"),
            [line.split(": ", 1) for line in caveats.summary()],
            labels=2,
        ),
        Grid(
            "Banks left out of the week.",
            ("Bank", "Reason"),
            [
                (data.name(bank), reason.replace("_", " "))
                for bank, reason in left_out.select("bank", "reason").iter_rows()
            ],
            labels=2,
        ),
        Grid(
            "Overrides in force.",
            ("Override", "Reason"),
            [(override.describe(), override.justify()) for override in overrides],
            labels=2,
        ),
    )
    return Section("Data quality", [text], [grid for grid in grids if grid.rows])


def provenance(data: ReportData) -> Section:
    """The settings are those stored with the week, which the file may no longer have."""
    entries = data.rows(LEDGER)
    run = entries.filter(step=LOSS_TAILS.name).row(0, named=True)
    main = [table.name for table in (*MODEL_TABLES, LOSS_TAILS)]
    used = {
        key: "default" if value is None else str(value)
        for stored in entries.filter(pl.col("step").is_in(main))["settings"]
        for key, value in flat_settings(json.loads(stored)).items()
    }
    rows = sorted(used.items())
    half = (len(rows) + 1) // 2
    return Section(
        "Settings and run",
        [
            f"Computed on {run['written_at']:%Y-%m-%d at %H:%M} UTC by Dagster run "
            f"{run['run_id']}; reported by sysrisk {__version__}. The main model is that "
            "of Dimitrov and van Wijnbergen (2025), with these settings."
        ],
        [Grid("", ("Setting", "Value"), part, is_half=True) for part in (rows[:half], rows[half:])],
    )
