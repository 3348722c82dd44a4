"""One day's figure, as tables for the terminal and as a page."""

from datetime import timedelta
from pathlib import Path

import polars as pl

from sysrisk.daily.today import Today
from sysrisk.project import Project
from sysrisk.report import charts, write_page
from sysrisk.report.blocks import Chart, Grid, Section, Tile, percent, points

_MOVERS, _RANKED, _ALERTS = 5, 10, 4
_CHARTED = timedelta(days=183)
_MARKS = {"fresh": "", "standing": "", "proxy": " (proxy)"}


def drivers(today: Today) -> Grid:
    rows = [(label, points(part)) for label, part in today.labelled_drivers.items()]
    rows.append(("Change", points(today.ess - today.ess_before)))
    return Grid("What drove the change, in points of ESS", ("Driver", "Points"), rows, is_half=True)


def movers(today: Today) -> list[Grid]:
    """Returns three lists, as a bank in trouble can show in its PD while its share stands still."""

    def listed(figure: str, caption: str, digits: int) -> Grid:
        before = f"{figure}_before"
        banks = today.movers.with_columns(move=pl.col(figure) - pl.col(before))
        # A proxy's PD only echoes the quotes, whose banks it would push off the list.
        is_echo = (pl.col("basis") == "proxy") & (figure == "pd")
        banks = banks.filter(pl.col("move") != 0).sort(is_echo, -pl.col("move").abs(), "bank")
        rows = [
            (
                _label(bank),
                *(percent(bank[name], digits) for name in (before, figure)),
                points(bank["move"], digits),
            )
            for bank in banks.head(_MOVERS).to_dicts()
        ]
        return Grid(caption, ("Bank", "Before", "Now", "Points"), rows, is_half=True)

    return [
        listed("pd", "Movers by PD", 2),
        listed("el", "Movers by expected loss, per unit of the system's liabilities", 3),
        listed("pces", "Movers by share of ESS", 1),
    ]


def ranking(today: Today) -> Grid:
    rows = [
        (
            _label(bank),
            *(percent(bank[name]) for name in ("weight", "pd", "pces", "pces_before")),
            today.amounts.money(bank["contribution_amount"]),
        )
        for bank in today.banks.head(_RANKED).to_dicts()
    ]
    header = ("Bank", "Weight", "PD", "PCES", "Before", "Amount")
    return Grid("Who carries the risk, risk-neutral", header, rows, is_half=True)


def latest_alerts(today: Today) -> list[str]:
    lines = today.alert_lines()
    more = len(lines) - _ALERTS
    return lines[:_ALERTS] + [f"And {more} more in these two weeks."] * (more > 0)


def write_today(project: Project, today: Today, path: Path) -> Path:
    change = points(today.ess - today.ess_before)
    tiles = (
        Tile("ESS", percent(today.ess), f"on the quotes of {today.date}"),
        Tile("Change, in points", change, f"since {today.date_before}"),
        Tile("Freshly quoted", percent(today.fresh_share, 0), "of the liabilities"),
    )
    # To stay on one sheet, any alerts take the place of the drivers' table.
    fourth, text = drivers(today), f"{today.headline} {today.footing}"
    if alerts := latest_alerts(today):
        text += (
            f" {fourth.caption}: {', '.join(' '.join(row) for row in fourth.rows[:-1]).lower()}."
        )
        fourth = Grid("Alerts", ("The last two weeks",), [*zip(alerts)], is_half=True)
    blocks: list[Chart | Grid] = [*movers(today), fourth, ranking(today), _history(today)]
    section = Section("Today", [text], blocks, tiles)
    title = f"Systemic risk on {today.date.day} {today.date:%B %Y}"
    return write_page(project, path, title, [section], today.cautions)


def _label(bank: dict[str, str]) -> str:
    return bank["name"] + _MARKS.get(bank["basis"], " (with peers)")


def _history(today: Today) -> Chart:
    days = today.history.filter(pl.col("date") >= today.date - _CHARTED)
    alerts = days.join(today.alerts, on="date", how="semi")
    line, dots = (
        charts.curve(name, pl.Series(dtype=pl.Float64), rows["ess"])
        | {"x": rows["date"].cast(pl.String).to_list()}
        for name, rows in (("ESS", days), ("Alert", alerts))
    )
    traces = (line | {"mode": "lines"}, dots | {"mode": "markers"})
    figure = charts.figure(traces, 240, xaxis={"type": "date"}, yaxis={"tickformat": ".1~%"})
    return Chart("ESS by day, as quoted", figure, is_half=True, name="daily_ess")
