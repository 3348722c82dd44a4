"""Brings amounts into one currency, whether a file or the bank list states theirs."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.banks import BANK_LIST, bank_panel
from sysrisk.inputs.core.fx_rates import FX_RATES
from sysrisk.inputs.source import refuse_first
from sysrisk.project import Project
from sysrisk.readers.money import PENCE, currency_code
from sysrisk.readers.records import Field
from sysrisk.weeks import sunday
from sysrisk.wording import counted, some_of

_CURRENCY, _RATE = pl.col("currency"), pl.col("fx_rate")
CURRENCY_FIELD = Field("currency", "text", ("ccy",), required=False)
_ECB_BASE = "EUR"
# One of the first has always bought several of the second, so a rate below 1 is upside down.
_LARGE = ("EUR", "USD", "GBP", "CHF")
_SMALL = ("DKK", "SEK", "NOK", "ISK", "PLN", "CZK", "HUF", "JPY", "CNY", "HKD", "KRW", "INR", "ZAR")
_RATES = pl.Schema({"currency": pl.String(), "fx_date": pl.Date(), "fx_rate": pl.Float64()})


def reporting_currency(project: Project) -> str | None:
    """The currency of the results; None where no setting or file names it."""
    return project.once(_reporting_currency)


def with_foreign_currency(project: Project, rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Amounts by bank of the input `name`, with `currency` empty unless they need converting."""
    currency = _CURRENCY.fill_null(pl.lit(_default_currency(project), pl.String))
    is_foreign = currency.ne_missing(pl.lit(reporting_currency(project), pl.String))
    if reporting_currency(project) is None and not _stated_for_liabilities(project):
        is_foreign = _differs_from_most(_with_stated(project, rows, name))
    return _with_stated(project, rows, name).with_columns(
        currency=pl.when(is_foreign).then(currency)
    )


def needed_currencies(project: Project) -> set[str]:
    """Those whose exchange rates are used for the liabilities or the market caps."""
    needed = {*_stated_for_liabilities(project), reporting_currency(project)}
    if project.reader.files("market_caps"):
        caps = _with_stated(project, bank_panel(project, "market_caps"), "market_caps")
        needed |= set(caps["currency"].unique())
    return {currency for currency in needed if currency}


def require_rates(project: Project, rows: pl.DataFrame, name: str) -> None:
    """`rows` come from `with_foreign_currency`."""
    known = project.once(_rates)["currency"].unique().implode()
    lacking = rows.filter(~_CURRENCY.is_in(known)).select("bank", "currency").unique().sort("bank")
    if lacking.height:
        banks = some_of([f"{bank} in {currency}" for bank, currency in lacking.iter_rows()])
        columns = ", ".join(lacking["currency"].unique().sort())
        home = reporting_currency(project) or "[money] currency"
        place = "data/fx_rates has no" if FX_RATES.is_present(project) else "there are no"
        raise InputError(
            f"data/{name} has {banks}, and {place} exchange rates for that. Amounts in different "
            f"currencies cannot be added up. Give data/fx_rates a column of dates and one for "
            f"{columns}, in units per one {home}, as the ECB publishes them. The key "
            "currency under [money] in sysrisk.toml names the currency of the results."
        )


def with_rates(project: Project, rows: pl.DataFrame, day: pl.Expr) -> pl.DataFrame:
    """Adds the last `fx_rate` by `day` and its `fx_date`; empty if it is too old, or not needed."""
    oldest = timedelta(days=project.settings.quality.max_age.fx_rate_days)
    return _joined(project, rows, day).with_columns(
        pl.when(day - pl.col("fx_date") <= oldest).then(name).alias(name)
        for name in ("fx_rate", "fx_date")
    )


def converted(project: Project, rows: pl.DataFrame, day: pl.Expr) -> pl.DataFrame:
    """`value` is `reported` at the rate of `day`, and empty where that rate is lacking."""
    return with_rates(project, rows, day).with_columns(value=_in_reporting_currency(_RATE))


def comparable(project: Project, rows: pl.DataFrame) -> pl.DataFrame:
    """For screening: `value` at the rate of its own date, or at the first rate if it is older."""
    first = project.once(_rates).group_by("currency").agg(first_rate=_RATE.first())
    rows = _joined(project, rows, pl.col("date"))
    rows = rows.join(first, on="currency", how="left", maintain_order="left")
    value = _in_reporting_currency(pl.coalesce(_RATE, "first_rate"))
    return rows.with_columns(value=value).drop("fx_rate", "fx_date", "first_rate")


def records_in_one_currency(
    project: Project, rows: pl.DataFrame, name: str, amounts: Sequence[str]
) -> pl.DataFrame:
    """Converts `amounts` at the rate of each row's date, where its `currency` cell names one.

    Loans between banks are in no one bank's currency, so the bank list does not decide here.
    """
    rows = rows.with_columns(_codes(rows["currency"]))
    stated, home = set(rows["currency"].drop_nulls()), reporting_currency(project)
    if rows.height and not stated and len(_stated_for_liabilities(project) | {home}) > 1:
        project.reader.remark(
            f"data/{name} has no currency column, so its amounts count as "
            f"{home or 'the currency of the results'} for every bank."
        )
    if home is None and len(stated) == 1 and not rows["currency"].has_nulls():
        return rows.drop("currency")
    rows = rows.with_columns(pl.when(_CURRENCY.ne_missing(pl.lit(home, pl.String))).then(_CURRENCY))
    rows = with_rates(project, rows, pl.col("date"))
    refuse_first(
        rows.filter(_CURRENCY.is_not_null(), _RATE.is_null()),
        "the amounts are in {currency}, and data/fx_rates has no recent rate for that on {date}. "
        "Add one, or name the results' currency under [money] in sysrisk.toml.",
    )
    rows = rows.with_columns(pl.col(amounts) / _RATE.fill_null(1))
    return rows.drop("currency", "fx_rate", "fx_date")


def _in_reporting_currency(rate: pl.Expr) -> pl.Expr:
    return pl.when(_CURRENCY.is_null()).then("reported").otherwise(pl.col("reported") / rate)


def _joined(project: Project, rows: pl.DataFrame, day: pl.Expr) -> pl.DataFrame:
    if rows["currency"].null_count() == len(rows):
        return rows.with_columns(fx_date=pl.lit(None, pl.Date), fx_rate=pl.lit(None, pl.Float64))
    ordered = rows.with_row_index("place").with_columns(day=day).sort("day")
    joined = ordered.join_asof(
        project.once(_rates),
        left_on="day",
        right_on="fx_date",
        by="currency",
        check_sortedness=False,
    )
    return joined.sort("place").drop("place", "day")


def _with_stated(project: Project, rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """The file's currency, else the bank list's. Its own column there must agree with the file."""
    banks = BANK_LIST.rows(project)
    own = {"liabilities": "currency", "market_caps": "market_cap_currency"}.get(name)
    listed = banks.select(
        "bank",
        declared=_codes(banks[own]) if own else pl.lit(None, pl.String),
        usual=_codes(banks["currency"]),
    )
    rows = rows.join(listed, on="bank", how="left", maintain_order="left")
    changes_over = _CURRENCY.n_unique().over("bank") > 1
    refuse_first(
        rows.filter(pl.col("declared") != _CURRENCY, ~changes_over),
        f"{{bank}} is in {{currency}}, but its {own} in the bank list is {{declared}}. "
        "Correct the one that is wrong.",
    )
    stated = pl.coalesce("currency", "declared", "usual")
    return rows.with_columns(currency=stated).drop("declared", "usual")


def _codes(cells: pl.Series) -> pl.Series:
    spelled = {text: currency_code(text) or text for text in cells.drop_nulls().unique()}
    return cells.replace(spelled)


def _default_currency(project: Project) -> str | None:
    legacy = project.settings.market.capital.currency
    return legacy.upper() if legacy else project.settings.money.currency


def _banks_by_currency(project: Project) -> Counter[str | None]:
    if not project.reader.files("liabilities"):
        return Counter()
    stated = _with_stated(project, bank_panel(project, "liabilities"), "liabilities")
    return Counter(stated.select("bank", "currency").unique().sort("bank", "currency")["currency"])


def _stated_for_liabilities(project: Project) -> set[str]:
    return {currency for currency in project.once(_banks_by_currency) if currency}


def _differs_from_most(rows: pl.DataFrame) -> pl.Expr:
    """Where the liabilities name no currency, another input is taken to be mostly in theirs."""
    counts = Counter(rows.select("bank", "currency").unique().sort("bank", "currency")["currency"])
    usual = counts.most_common(1)[0][0] if counts else None
    return _CURRENCY.ne_missing(pl.lit(usual, pl.String))


def _reporting_currency(project: Project) -> str | None:
    """Without a setting: the only one stated, or the one that the exchange rates are based on."""
    if named := project.settings.money.currency or _default_currency(project):
        return named
    counts, stated = project.once(_banks_by_currency), _stated_for_liabilities(project)
    if not stated:
        return None
    commonest = counts.most_common(1)[0][0]
    if len(stated) == 1 and counts[next(iter(stated))] >= counts[None]:
        (only,) = stated
        if counts[None] and _has_rate(project, only):
            raise InputError(
                f"data/liabilities has {counted(counts[only], 'bank')} in {only} and "
                f"{counts[None]} with no currency, which may be in another, since data/fx_rates "
                f"has rates for {only}. Give each bank's currency in the bank list, or name that "
                "of the others with the key currency under [money] in sysrisk.toml."
            )
        return only
    quoted = set(FX_RATES.filed(project)["series"]) if FX_RATES.is_present(project) else set()
    return next((code for code in (_ECB_BASE, commonest) if code in stated - quoted), None)


def _has_rate(project: Project, currency: str) -> bool:
    """A column of ones is the base of the rates."""
    if not FX_RATES.is_present(project):
        return False
    return bool((FX_RATES.filed(project).filter(series=currency)["value"] != 1).any())


def _rates(project: Project) -> pl.DataFrame:
    """In order of date. The ECB's rates serve another currency through its rate to the euro."""
    home = reporting_currency(project)
    rates = _RATES.to_frame()
    if FX_RATES.is_present(project):
        filed = FX_RATES.usable(project)
        if home in (*_LARGE, None):
            small = filed.filter(pl.col("series").is_in(_SMALL))
            refuse_first(
                small.filter(pl.col("value").max().over("series") < 1),
                "{series} is {value:g}, which is upside down. Give units of {series} per one "
                f"{home or '[money] currency'}.",
            )
        rates = filed.select(currency="series", fx_date="date", fx_rate="value")
    own = rates.filter(home == _CURRENCY, _RATE != 1) if home else rates.clear()
    if own.height:
        if _ECB_BASE not in rates["currency"]:
            rates = rates.vstack(own.with_columns(currency=pl.lit(_ECB_BASE), fx_rate=1.0))
        rates = rates.join(own.select("fx_date", per_base=_RATE), on="fx_date")
        rates = rates.select("currency", "fx_date", _RATE / pl.col("per_base"))
    pounds = rates.filter(currency="GBP")
    if home == "GBP":
        pounds = pl.DataFrame({"currency": "GBP", "fx_date": _every_day(project), "fx_rate": 1.0})
    pence = pounds.with_columns(_RATE * 100, currency=pl.lit(PENCE))
    return rates.vstack(pence).sort("fx_date", "currency")


def _every_day(project: Project) -> pl.Series:
    return pl.date_range(date(1970, 1, 1), sunday(project.last_week), eager=True)
