"""Sets one day's figure against the last full week or an earlier day, and words the result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from sysrisk.analysis.amounts import Amounts, amounts_of, members_of
from sysrisk.analysis.changes import DRIVERS, RISK_DRIVERS, split_change
from sysrisk.analysis.week_status import caveats, headline_step
from sysrisk.arrays import Floats
from sysrisk.daily.alerts import SHORTEST_HISTORY, SPELL, alert_line, find_alerts
from sysrisk.daily.days import OLDEST_BASE, Day, days
from sysrisk.daily.figures import Model, rows_of
from sysrisk.daily.quotes import DAILY_QUOTES, latest_day
from sysrisk.errors import InputError, SysriskError
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.models.simulation import Portfolio
from sysrisk.notebook import ShownAsTables
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.registry import installed
from sysrisk.tables.daily import DAILY_BANK_RISK, DAILY_RISK, TODAY
from sysrisk.threads import one_blas_thread
from sysrisk.weeks import WEEK, monday, sunday, weeks_between
from sysrisk.wording import counted, some_of

_DRIVERS = {"market": "All banks together", "own": "Single banks"} | DRIVERS
_MOST_CITED = 5
_NEW_CONTRACT = "Quotes have changed contract, which is no risk. The movers leave that out."
_REMEDY = "Correct the file, or add a [[discard]], [[rescale]] or [[accept]] to overrides.toml."


class NoBase(InputError):
    """Reports that no recent week has results for a day to start from."""


class NoFigure(SysriskError):
    """Reports that a day's quotes are damaged or too few. `last` is the last with a figure."""

    exit_status = 3

    def __init__(self, text: str, day: date, last: date | None, is_damaged: bool) -> None:
        super().__init__(text)
        self.day, self.last, self.is_damaged = day, last, is_damaged


@dataclass(frozen=True)
class Today(ShownAsTables):
    """`banks` has the columns of the table `today`, with the largest share of the risk first.

    It also has ESS and each `contribution` in money and over GDP, which `amounts` words.
    `drivers` add up to the change in ESS. `movers` has `pd`, `el` per unit of the system's
    liabilities and `pces`, each with `_before` on today's contracts, the largest move in PD first.
    `history` is `daily_risk` up to the day, and `alerts` are all of that history's.
    """

    date_before: date
    base_week: date
    date: date
    ess: float
    ess_before: float
    tail_probability: float
    fresh_share: float
    amounts: Amounts
    drivers: dict[str, float]
    banks: pl.DataFrame
    movers: pl.DataFrame
    history: pl.DataFrame
    alerts: pl.DataFrame
    cautions: tuple[str, ...]

    @property
    def headline(self) -> str:
        return (
            f"{self.date:%A} {self.date}: ESS is {self.ess:.1%}, after {self.ess_before:.1%} on "
            f"{self.date_before}. That is the loss of liabilities in the worst "
            f"{self.tail_probability * 100:g}% of years, risk-neutral: "
            f"{self.amounts.loss(self.ess)}."
        )

    @property
    def footing(self) -> str:
        """Says what the figure rests on, and which banks have no quote of their own in it."""
        lines = [
            f"{self.fresh_share:.0%} of the liabilities have a fresh quote. Dependence and sizes "
            f"are those of the week of {self.base_week}."
        ]
        for basis, banks in self.banks.group_by("basis", maintain_order=True):
            if basis[0] not in ("fresh", "standing"):
                lines.append(f"Moved with their peers ({basis[0]}): {some_of([*banks['bank']])}.")
        return " ".join(filter(None, [*lines, self.amounts.note]))

    @property
    def labelled_drivers(self) -> dict[str, float]:
        return {_DRIVERS[name]: part for name, part in self.drivers.items() if part}

    def alert_lines(self, alerts: pl.DataFrame | None = None) -> list[str]:
        """Words those alerts, or else the ones of the last two weeks, the latest first."""
        recent = self.alerts.filter(pl.col("date") >= self.date - SPELL)
        recent = recent.sort("date", descending=True, maintain_order=True)
        names = dict(self.banks.select("bank", "name").rows())
        return [alert_line(one, names) for one in (recent if alerts is None else alerts).to_dicts()]


def figure_for(
    project: Project, on: date | None = None, against: date | None = None, *, check: bool = True
) -> Today:
    """Returns the figure on the last quotes up to `on`. `check` looks for outdated results."""
    _refuse_unknown_banks(project)
    day = _quoted_day(project, on)
    if against and against > day:
        raise InputError(
            f"{against} is after {day}, the day of the figure. Compare with an earlier."
        )
    other = _quoted_day(project, against) if against else None
    # Alerts of the last two weeks must not depend on whether the history has been brought up.
    recent = monday(day) - SPELL - WEEK
    [step] = (one for one in installed().steps if one.name == DAILY_RISK.name)
    with project.warehouse.kept_open(), one_blas_thread():
        batch = Batch(project, step, weeks_between(min(recent, monday(other or day)), monday(day)))
        found = [one for one in days(batch) if one.date <= day]
        if not on and (news := _last_news(project, found, day)) < day:
            last = figure_for(project, news, against, check=check)
            stand = f"The quotes after {news} are few, or only repeat: has the feed stopped?"
            return replace(last, cautions=(stand, *last.cautions))
        now, model = _with_figure(project, found, day), Model(project.settings.simulation)
        rows = rows_of((one for one in found if one.date >= recent), model)
        system, banks = (
            pl.concat([project.warehouse.read(table, last=recent - WEEK), rows[table]])
            for table in (DAILY_RISK, DAILY_BANK_RISK)
        )
        then = _with_figure(project, found, other) if other else None
        date_before, quoted, linked = _starting_point(now, then, found)
        old, new = (_figures(model, one) for one in (quoted, now.portfolio(now.moved)))
        comparable = old if linked is quoted else _figures(model, linked)
        drivers = _drivers(model, linked, now, comparable["ess"][0] - old["ess"][0])
        amounts, earlier = _amounts(project, now, new), _amounts(project, then or now, old)
        cautions = tuple(_cautions(project, now, on, system, check))
    names = BANK_LIST.rows(project).select("bank", "name")
    new = new.with_columns(date=day, basis=pl.Series(now.bases), fresh_share=now.fresh_share)
    new = new.join(names, on="bank", how="left").with_columns(
        pl.col("name").fill_null(pl.col("bank"))
    )
    table = new.join(old, on="bank", how="left", suffix="_before")
    table = table.with_columns(date_before=date_before, ess_before=old["ess"][0])
    table = TODAY.conform(table).with_columns(**_losses(amounts, ""), **_losses(earlier, "_before"))
    return Today(
        date=day,
        date_before=date_before,
        base_week=now.base.week,
        ess=new["ess"][0],
        ess_before=old["ess"][0],
        tail_probability=model.simulation.tail_probability,
        fresh_share=now.fresh_share,
        amounts=amounts,
        drivers=drivers,
        banks=table.sort("pces", "bank", descending=[True, False]),
        movers=_movers(new, comparable),
        history=system,
        alerts=find_alerts(system, banks, project.settings.alerts),
        cautions=cautions + (_NEW_CONTRACT,) * bool(drivers["contract"]),
    )


def _refuse_unknown_banks(project: Project) -> None:
    known = BANK_LIST.rows(project)["bank"]
    if unknown := [bank for bank in project.settings.alerts.pd_above_by_bank if bank not in known]:
        raise InputError(
            f"sysrisk.toml: alerts.pd_above_by_bank names {unknown[0]!r}, which is no bank's code. "
            f"Choose from {some_of([*known])}."
        )


def _quoted_day(project: Project, until: date | None) -> date:
    """A calendar with an end is followed as far as its last week carries, unless a day is named."""
    if day := latest_day(project, until or sunday(project.last_week + OLDEST_BASE * WEEK)):
        return day
    raise NoBase(f"There are no quotes up to {until or project.today}. Name a later day.")


def _last_news(project: Project, found: Sequence[Day], day: date) -> date:
    """Passes over days that a file only fills, as some do weekends, and a closed history's tail."""
    if not found or found[-1].date < day:
        return day
    is_running = monday(day) <= project.last_week + WEEK
    news = (d for d in found if d.has_figure or (is_running and (d.fresh_share or d.rejected)))
    return max((one.date for one in news), default=day)


def _with_figure(project: Project, found: Sequence[Day], day: date) -> Day:
    own = next((one for one in found if one.date == day), None)
    if own is None:
        raise NoBase(
            f"There is no figure for {day}: none of the {OLDEST_BASE} weeks before it has results "
            "to start from. `sysrisk status` says why."
        )
    if own.has_figure:
        return own
    last = max((one.date for one in found if one.has_figure and one.date < day), default=None)
    if is_damaged := len(own.rejected) > 1:
        why = " ".join(["the quotes are damaged.", *_rejections(project, own), _REMEDY])
    else:
        lacking = own.lacking
        why = f"only {own.fresh_share:.0%} of the liabilities have a fresh quote."
        why += f" Quotes are missing or repeat earlier ones for {some_of(lacking)}." * bool(lacking)
        why = " ".join([why, *_rejections(project, own)])
    earlier = f" `sysrisk today --on {last}` gives the last one." if last else ""
    raise NoFigure(f"There is no figure for {day}: {why}{earlier}", day, last, is_damaged)


def _rejections(project: Project, day: Day) -> list[str]:
    rows = DAILY_QUOTES.rows(project).filter(
        pl.col("bank").is_in(day.rejected), date=day.date, state="rejected"
    )
    text = "{bank} at {spread_bp:,.10g} bp in {source_file} row {source_row} {problem}."
    more = len(rows) - _MOST_CITED
    lines = [text.format_map(row) for row in rows.head(_MOST_CITED).iter_rows(named=True)]
    return lines + [f"There are problems with {counted(more, 'more quote')}."] * (more > 0)


def _starting_point(
    now: Day, then: Day | None, found: Sequence[Day]
) -> tuple[date, Portfolio, Portfolio]:
    """Returns the day compared with, its system, and that system on the contracts of `now`."""
    base = now.base
    if then is None:
        quoted_on = base.banks["quoted_on"][base.banks["is_quoted"]].max().item()
        linked = replace(base.portfolio, pd=base.pd_after(now.contract))
        return quoted_on, base.portfolio, linked if now.contract.any() else base.portfolio
    steps = dict.fromkeys(then.base.portfolio.banks, 0.0)
    for day in (one for one in found if one.date > then.date and one.new_contract.any()):
        for bank, step in zip(day.base.portfolio.banks, day.new_contract, strict=True):
            if bank in steps:
                steps[bank] += step
    quoted, contract = then.portfolio(then.moved), np.array(list(steps.values()))
    return then.date, quoted, then.portfolio(then.moved + contract) if contract.any() else quoted


def _figures(model: Model, system: Portfolio) -> pl.DataFrame:
    tail = model.tail(system)
    columns = {"weight": system.weights, "pd": system.pd, "el": tail.el, "pces": tail.pces[0]}
    return pl.DataFrame({"bank": system.banks, **columns}).with_columns(ess=float(tail.ess[0]))


def _amounts(project: Project, day: Day, system: pl.DataFrame) -> Amounts:
    week = day.base.week
    members = members_of(project, week, week).join(system, on="bank", how="semi")
    return amounts_of(project, week, members)


def _losses(amounts: Amounts, end: str) -> dict[str, pl.Expr]:
    loss = pl.col(f"ess{end}") * amounts.liabilities
    return amounts.columns(**{f"ess{end}": loss, f"contribution{end}": loss * pl.col(f"pces{end}")})


def _drivers(model: Model, before: Portfolio, now: Day, contract: float) -> dict[str, float]:
    """The PDs' part is split in two: every PD moving as the median one did, and the rest."""

    def measure(system: Portfolio) -> tuple[float, Floats]:
        tail = model.tail(system)
        return tail.ess[0], tail.pces[0]

    after = now.portfolio(now.moved)
    parts = split_change(before, after, measure).ess
    odds = dict(zip(after.banks, after.pd / (1 - after.pd), strict=True))
    old = before.pd / (1 - before.pd)
    ratios = [odds[bank] / own for bank, own in zip(before.banks, old, strict=True) if bank in odds]
    market = 0.0
    if parts["pds"]:
        moved = old * np.median(ratios)
        market = float(measure(replace(before, pd=moved / (1 + moved)))[0] - parts["before"])
    others = {name: parts[name] for name in RISK_DRIVERS if name != "pds"}
    return {"market": market, "own": parts["pds"] - market, **others, "contract": contract}


def _movers(new: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    new, old = (one.with_columns(pl.col("el") * pl.col("weight")) for one in (new, old))
    both = new.join(old, on="bank", suffix="_before")
    both = both.select("bank", "name", "basis", pl.col("^(pd|el|pces)(_before)?$"))
    return both.sort(-(pl.col("pd") - pl.col("pd_before")).abs(), "bank")


def _cautions(
    project: Project, day: Day, asked: date | None, history: pl.DataFrame, check: bool
) -> Iterator[str]:
    for line in _rejections(project, day):
        yield f"{line} The figure leaves that quote out, and is wrong if it is real. {_REMEDY}"
    if asked and asked != day.date:
        yield f"There are no quotes for {asked}. The last before it are of {day.date}."
    elif not asked and (latest := latest_day(project)) != day.date:
        yield f"The quotes go on to {latest}, far past calendar.end. Move that to use them."
    elif not asked and (age := (project.today - day.date).days) > 3:
        yield f"These quotes are {counted(age, 'day')} old."
    if project.settings.alerts.rarity and day.date - history["date"][0] < SHORTEST_HISTORY:
        yield "The daily history is too short to tell rare moves. `sysrisk run` builds what it can."
    if check:
        plan = Plan(project, installed().steps)
        yield from caveats(plan, [headline_step(plan)], day.base.week, monday(day.date) - WEEK)
