"""Tables of single days, and of the alerts on them."""

from sysrisk.tables.declaration import (
    BANK,
    WEEK_COLUMN,
    Column,
    Table,
    day,
    flag,
    fraction,
    text,
)

_PD = ("files/cds", "default_probabilities.pd")
_MODEL = (*_PD, "factor_loadings.loading", "universe.weight")
_DATE = day("date", "The day of the quotes.", "files/cds")
_BANK = BANK.of("universe.bank")
_BASIS = text(
    "basis",
    "Its quote is `fresh`, or `standing` if thin. The bank moves with its peers if the quote is "
    "`missing`, `repeated` or `rejected`, or if it is a `proxy`.",
    "files/cds",
)
_ESS = fraction("ess", "The system's expected systemic shortfall.", *_MODEL)
_BANK_FIGURES = (
    fraction("weight", "Its share of liabilities.", "universe.weight"),
    fraction("pd", "Its probability of default.", *_PD),
)
_EL = fraction("el", "Its expected loss, per unit of its liabilities.", *_MODEL)
_PCES = fraction("pces", "Its share of the system's ESS.", *_MODEL)
_FRESH = fraction("fresh_share", "The share of liabilities with a fresh quote.", "files/cds")
_SINCE = "since the last day with a figure, without changes of contract or dependence."

DAILY_RISK = Table(
    "daily_risk",
    "ESS on each day's quotes and the last full week's dependence, as known that day.",
    ("week", "date"),
    (
        WEEK_COLUMN,
        _DATE,
        day("base_week", "The week that gave the dependence and the sizes.", "system_risk.week"),
        _ESS,
        fraction("ess_move", f"Its change {_SINCE}", *_MODEL),
        _FRESH,
    ),
)

DAILY_BANK_RISK = Table(
    "daily_bank_risk",
    "Each bank's risk on each day of `daily_risk`.",
    ("week", "date", "bank"),
    (
        WEEK_COLUMN,
        _DATE,
        _BANK,
        _BASIS,
        *_BANK_FIGURES,
        fraction("pd_move", f"Its change {_SINCE}", *_PD),
        _EL,
        fraction("mes", "Its mean loss in the system's tail, per unit of liabilities.", *_MODEL),
        _PCES,
    ),
)


def _before(column: Column) -> Column:
    meaning = f"`{column.name}` of the figure compared with. Empty for a bank that was not in it."
    return Column(f"{column.name}_before", column.type, meaning, column.unit, column.origins, True)


TODAY = Table(
    "today",
    "The latest day that has a figure, against the last full week.",
    ("bank",),
    (
        _BANK,
        text("name", "Its full name.", "banks.name"),
        *(
            one
            for now in (_DATE, _BANK_FIGURES[1], _EL, _PCES, _ESS)
            for one in (now, _before(now))
        ),
        _BANK_FIGURES[0],
        _BASIS,
        _FRESH,
    ),
)

_MOVES = ("daily_risk.ess_move", "daily_bank_risk.pd_move")

RISK_ALERTS = Table(
    "risk_alerts",
    "Rare moves in ESS or in a bank's PD, and crossings of the user's thresholds.",
    (),
    (
        day("date", "The day on which it fired.", "daily_risk.date"),
        text("bank", "The bank, or empty for the system.", "daily_bank_risk.bank", nullable=True),
        text("rule", "`rare_ess`, `rare_pd`, or the setting that it passed."),
        fraction("level", "ESS or the bank's PD on that day.", "daily_risk.ess", *_PD),
        fraction("value", "The move over a week, or the level, that was judged.", *_MOVES),
        fraction("threshold", "What it passed.", *_MOVES),
        Column("sent_at", "TIMESTAMP", "When it was sent, if it was.", "UTC", nullable=True),
        flag("withdrawn", "Whether it was sent, and the present data no longer give it."),
    ),
)
