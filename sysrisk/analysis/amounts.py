"""Turns fractions of a system's liabilities into money and shares of GDP, and words them."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.currencies import reporting_currency
from sysrisk.inputs.macro.gdp import GDP
from sysrisk.inputs.money_unit import UNIT_REMEDY, money_unit
from sysrisk.money import format_money, unit_text
from sysrisk.notebook import ShownAsTables
from sysrisk.project import Project
from sysrisk.readers.vocabulary import key
from sysrisk.settings import Settings
from sysrisk.settings.money import Money
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.core.model import UNIVERSE
from sysrisk.wording import some_of

MONEY_UNIT = "the files' money unit"
# Liabilities over GDP. The range is narrower than a slip of a thousand.
_PLAUSIBLE = (0.03, 25.0)


@dataclass(frozen=True)
class Amounts(ShownAsTables):
    """`liabilities` is the system's total and `gdp` a year's, both in the files' unit.

    `note` says which unit and GDP those are, or why one is unknown.
    """

    liabilities: float
    gdp: float | None
    note: str
    settings: Settings

    @property
    def unit(self) -> str:
        """Returns text such as `€ million`."""
        return unit_text(MONEY_UNIT, self.settings)

    def loss(self, fraction: float) -> str:
        """Words a fraction of the liabilities, as in `€4.91 trillion (41% of GDP)`."""
        return self.in_words(fraction * self.liabilities)

    def in_words(self, amount: float) -> str:
        """Words an amount for a sentence. `money` and `of_gdp` are for a table's cells."""
        unit = " in the files' unit" * (self.settings.money.unit is None)
        return self.money(amount) + unit + (f" ({self.of_gdp(amount)} of GDP)" * bool(self.gdp))

    def money(self, amount: float | None, *, signed: bool = False) -> str:
        if not amount:
            return "" if amount is None else "0"
        return "+" * (signed and amount > 0) + format_money(amount, self.settings)

    def of_gdp(self, amount: float | None) -> str:
        if amount is None or not self.gdp:
            return ""
        share = amount / self.gdp
        return f"{share:z.{1 if abs(share) >= 0.01 else 2}%}"

    def columns(self, **amounts: pl.Expr) -> dict[str, pl.Expr]:
        """Returns NAME_amount and NAME_gdp for each; the second is empty without GDP."""
        shares = {f"{name}_gdp": a / pl.lit(self.gdp, pl.Float64) for name, a in amounts.items()}
        return {f"{name}_amount": amount for name, amount in amounts.items()} | shares


def amounts_of(project: Project, week: date, members: pl.DataFrame | None = None) -> Amounts:
    """Returns those of the week's system, or of `members`, which are like `members_of`."""
    members = members_of(project, week, week) if members is None else members
    totals = weekly_totals(project, members).row(0, named=True)
    settings, remark = known_money(project)
    note = " ".join(filter(None, (remark, totals["remark"])))
    return Amounts(totals["liabilities"], totals["gdp"], note, settings)


def members_of(project: Project, first: date, last: date) -> pl.DataFrame:
    """Returns week, bank, country and liabilities of the banks in those weeks' systems."""
    banks = project.warehouse.read(UNIVERSE, first, last).filter("included")
    banks = banks.join(project.warehouse.read(LIABILITIES, first, last), on=("week", "bank"))
    return banks.select("week", "bank", "country", "liabilities").sort("week", "bank")


def known_money(project: Project) -> tuple[Settings, str]:
    """Returns the settings with what is known under [money], and what to say if the unit is not."""
    try:
        money = Money(unit=money_unit(project), currency=reporting_currency(project))
        remark = "" if money.unit else f"The files' unit is unknown. {UNIT_REMEDY}"
    except InputError as error:  # stored results can be read whatever the state of the files
        money, remark = Money(), f"The files' unit is unknown. {error}"
    return project.settings.model_copy(update={"money": money}), remark


def weekly_totals(project: Project, members: pl.DataFrame) -> pl.DataFrame:
    """Returns week, liabilities, gdp and a remark on it. GDP is that of the members' countries."""
    weeks = members.group_by("week", maintain_order=True).agg(
        pl.sum("liabilities"), pl.col("country").unique().sort()
    )
    found: list[tuple[float | None, str]] = [(None, "")] * len(weeks)
    if GDP.is_present(project):
        try:
            found = _gdp_by_week(project, weeks)
        except InputError as error:
            found = [(None, f"There is no share of GDP: {error}")] * len(weeks)
    schema = {"gdp": pl.Float64, "remark": pl.String}
    return weeks.drop("country").hstack(pl.DataFrame(found, schema, orient="row"))


def _gdp_by_week(project: Project, weeks: pl.DataFrame) -> list[tuple[float | None, str]]:
    known = {
        (week, key(series)): (value, day)
        for week, series, day, value in GDP.rows(project).iter_rows()
    }
    series = project.reader.panel(GDP.name)["series"].unique().to_list()
    listed = set(map(key, project.reader.banks()["country"].drop_nulls()))
    is_of_area = len(series) == 1 and key(series[0]) not in listed
    is_stated = bool(project.reader.scale_of(GDP.name))

    def of_week(week: date, liabilities: float, countries: list[str]) -> tuple[float | None, str]:
        names = series if is_of_area else countries
        if lacking := [name for name in names if (week, key(name)) not in known]:
            return None, (
                f"There is no share of GDP: data/{GDP.name} has no recent year for "
                f"{some_of(lacking)} that was public by this week."
            )
        values, days = zip(*(known[week, key(name)] for name in names), strict=True)
        if not (is_stated or _PLAUSIBLE[0] <= liabilities / sum(values) <= _PLAUSIBLE[1]):
            return None, (
                f"There is no share of GDP: the liabilities would be "
                f"{liabilities / sum(values):.3g} times it. State its unit in the header of "
                f"data/{GDP.name}, as in (EUR bn)."
            )
        whose = f"the series {names[0]}" if is_of_area else f"that of {some_of(names, 12)}"
        return sum(values), f"GDP is {whose}, for the year to {min(days)}."

    return [of_week(*row) for row in weeks.iter_rows()]
