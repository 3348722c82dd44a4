"""What the figures rest on: data quality, overrides, settings and the run."""

import polars as pl

from sysrisk import __version__
from sysrisk.analysis.caveats import week_caveats
from sysrisk.inputs.overrides import overrides_for
from sysrisk.registry import installed
from sysrisk.report.blocks import Grid, Section
from sysrisk.report.caveats import DIAGNOSTICS
from sysrisk.report.data import ReportData
from sysrisk.tables.core.risk import LOSS_TAILS
from sysrisk.tables.records import LEDGER, QUALITY_FINDINGS
from sysrisk.weeks import describe
from sysrisk.wording import counted


def quality(data: ReportData) -> Section:
    findings = data.rows(QUALITY_FINDINGS).filter(pl.col("rule") != "override")
    caveats = week_caveats(data.project, data.week, installed().steps).without("override")
    left_out, held = data.left_out, data.held_weeks
    overrides = overrides_for(data.project, data.week)
    text = (
        f"The week passed its checks with {counted(len(findings), 'finding', 'no')}, "
        f"{counted(len(left_out), 'bank', 'no')} left out and "
        f"{counted(len(overrides), 'override', 'no')}."
    )
    if held:
        text += f" Earlier weeks that failed them are gaps in the charts: {describe(held)}."
    grids = (
        Grid(
            f"Findings and caveats, by rule. sysrisk explain {data.week} BANK gives a bank's own.",
            ("Caveat", "What it means"),
            [_explained(*line.split(": ", 1)) for line in caveats.summary()],
            labels=2,
        ),
        Grid(
            "Banks left out of the week.",
            ("Code", "Bank", "Left out"),
            [(bank, data.name(bank), why) for bank, why in left_out["bank", "why"].rows()],
            labels=3,
        ),
        Grid(
            "Overrides in force.",
            ("Override", "Reason"),
            [(override.describe(), override.justify()) for override in overrides],
            labels=2,
        ),
    )
    paragraphs = [text, *[data.amounts.note] * (not data.has_unit)]
    return Section("Data quality", paragraphs, [grid for grid in grids if grid.rows], part="annex")


def _explained(heading: str, seen: str) -> tuple[str, str]:
    meanings = (text for rule, text in DIAGNOSTICS.items() if heading.endswith(f"[{rule}]"))
    return heading, " ".join([seen, *meanings])


def provenance(data: ReportData) -> Section:
    """The settings are those stored with the week, which the file may no longer have."""
    run = data.rows(LEDGER).filter(step=LOSS_TAILS.name).row(0, named=True)
    used = data.settings_of(data.week).items()
    rows = sorted((key, "default" if value is None else str(value)) for key, value in used)
    half = (len(rows) + 1) // 2
    return Section(
        "Settings and run",
        [
            f"Computed on {run['written_at']:%Y-%m-%d at %H:%M} UTC by Dagster run "
            f"{run['run_id']}; reported by sysrisk {__version__}. The main model is that "
            "of Dimitrov and van Wijnbergen (2025), with these settings."
        ],
        [Grid("", ("Setting", "Value"), part, is_half=True) for part in (rows[:half], rows[half:])],
        part="annex",
    )
