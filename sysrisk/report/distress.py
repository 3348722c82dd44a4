"""What moves the distress insurance premium, and joint distress under each of CIMDO's priors."""

import contextlib
from datetime import date
from typing import Any

import polars as pl

from sysrisk.analysis.credit import premium
from sysrisk.errors import InputError
from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Grid, Section, percent
from sysrisk.report.caveats import with_breaks
from sysrisk.report.data import ReportData
from sysrisk.settings.core import BASELINE

_DRIVERS = {premium.PHYSICAL_PD: "Physical PD", premium.UNEXPLAINED: "Unexplained"}
_CURVES = {
    "size": ("Share of liabilities", ".0%", "its size, among banks that are otherwise alike"),
    "pd": ("PD", ".0%", "the PD, among equal banks"),
    "correlation": ("Correlation", ".1f", "the correlation, among equal banks"),
}
_PRIORS = {"weekly": "Weekly", "rolling": "Rolling", "static": "Static", "equity": "Equity"}
_PRIOR = pl.col("prior").cast(pl.Enum(list(_PRIORS))).alias("label")
_WHY_EMPTY = {"improper_matrix": "none: correlations disagree", "imprecise": "none: too imprecise"}


def insurance(data: ReportData) -> Section | None:
    system = data.rows("dip_system").filter(variant=BASELINE)
    if system.is_empty():
        return None
    rate, threshold = system.select("rate", "threshold").row(0)
    text = (
        f"Insuring all liabilities against a loss of {percent(threshold, 0)} or more costs "
        f"{percent(rate, 2)} of them a year. The curves keep other inputs at this week's means."
    )
    blocks: list[Chart | Grid] = [*_decomposition(data)]
    curves = premium.contribution_curves(data.project, BASELINE, data.week)
    for name, (title, tick, against) in _CURVES.items():
        rows = curves.filter(input=name)
        figure = charts.figure(
            [charts.curve(title, rows["value"], rows["contribution"])],
            220,
            xaxis={"title": {"text": title}, "tickformat": tick},
            yaxis={"tickformat": ".3~%", "rangemode": "tozero"},
        )
        blocks.append(
            Chart(
                f"A bank's part of the premium against {against}.",
                figure,
                True,
                name=f"premium/{name}",
            )
        )
    return Section("The price of insurance", [text], blocks, part="annex")


def _decomposition(data: ReportData) -> list[Chart]:
    """Returns no chart where the project has no drivers, or too few weeks of them."""
    drivers = premium.own_drivers(data.project, data.week)
    with contextlib.suppress(InputError):
        first = max(data.links.large, default=date.min)  # the premium has no link of its own
        parts = premium.decomposition(data.project, BASELINE, drivers, first, data.week)
        if parts["week"].n_unique() >= premium.FEWEST_WEEKS:
            parts = parts.select("week", label="driver", value="contribution")
            caption = (
                f"The change in the premium since {parts['week'][0]}, split by a regression on its "
                "drivers. It shows what moved together, not what caused it."
            )
            return [
                Chart(
                    caption,
                    with_breaks(data, _lines(parts, ".2~%", _DRIVERS)),
                    True,
                    name="premium/drivers",
                )
            ]
    return []


def joint_distress(data: ReportData) -> Section | None:
    now = data.rows("cimdo_subset").sort(_PRIOR)
    if now.is_empty():
        return None
    count, prior = now.select("banks", "prior").row(0)
    names = data.rows("cimdo_subset_banks").filter(prior=prior)["bank"]
    one, other = data.banks.filter(pl.col("bank").is_in(names.to_list())).sort("weight")["bank"][
        -2:
    ]
    pair = data.history("cimdo_subset_dependence").filter(bank=one, other=other)
    # A count of banks means the same only among the same number of them.
    alike = data.history("cimdo_subset").filter(banks=count)
    alike = alike.join(now.filter(banks=count), on="prior", how="semi")
    half = (count + 1) // 2
    cascades = data.history("cimdo_subset_cascades").filter(at_least=half)
    cascades = cascades.join(alike, on=("week", "prior"), how="semi")
    medians = cascades.group_by("week", _PRIOR).agg(value=pl.median("probability"))
    blocks = (
        (
            "pair",
            f"Probability that {data.name(one)} defaults if {data.name(other)} does.",
            pair.select("week", _PRIOR, value="probability"),
            ".0%",
        ),
        (
            "cascade",
            f"Probability that {half} or more others default if one does; the median bank.",
            medians,
            ".0%",
        ),
        (
            "defaults",
            f"Defaults expected among {count} banks, given one.",
            alike.select("week", _PRIOR, value="bsi"),
            "",
        ),
    )
    rows = [
        (_PRIORS[row["prior"]], str(row["banks"]), f"{row['bsi']:.2f}", _jpod(row))
        for row in now.iter_rows(named=True)
    ]
    return Section(
        "Joint distress, by prior",
        [
            f"CIMDO on {data.some(names, most=12)} alone. A prior is the assumption that it starts "
            "from. Go by the weekly prior, which has the main "
            "model's correlations. The rolling one takes the last "
            f"{data.project.settings.cimdo.window_days} days of spread changes, so it jumps when a "
            "turbulent day enters or leaves that window. The static one takes all days so far, and "
            "the equity one the share returns of the listed banks in the window. The charts that "
            f"count defaults leave out a prior that has fewer than {count} banks."
        ],
        [
            *(
                Chart(
                    text,
                    with_breaks(data, _lines(own.sort("label"), tick, _PRIORS)),
                    True,
                    name=f"distress/{name}",
                )
                for name, text, own, tick in blocks
            ),
            Grid(
                "This week. JPoD is the probability that all default; its range is one standard "
                "error from measuring the correlations.",
                ("Prior", "Banks", "Defaults, given one", "JPoD"),
                rows,
                is_half=True,
            ),
        ],
        part="annex",
    )


def _jpod(row: dict[str, Any]) -> str:
    if (jpod := row["jpod"]) is None:
        return _WHY_EMPTY[row["jpod_note"]]
    spread = 10 ** row["jpod_orders"]
    return f"{jpod:.1e} ({jpod / spread:.0e} to {min(1, jpod * spread):.0e})"


def _lines(rows: pl.DataFrame, tick: str, names: dict[str, str]) -> charts.Figure:
    lines = {
        names.get(label, label): own
        for (label,), own in rows.group_by("label", maintain_order=True)
    }
    return charts.over_time(lines, tick, 220)
