"""Tables of the SES regression."""

from sysrisk.tables.declaration import BANK, WEEK, Table, day, flag, fraction, integer, number

TERMS = ("constant", "leverage", "mes")
_PRICES = "files/equity_prices"
_FIT = ("realised_ses.loss", "market_risk.leverage", "equity_risk.daily_mes")

SES_REGRESSION = Table(
    "ses_regression",
    "The loss of each bank's shares up to the week, regressed on its leverage and MES before.",
    ("week",),
    (
        WEEK,
        day("start", "The week of the leverage and the MES, from whose end the loss runs."),
        integer("banks", "Those with a market cap and daily prices then.", "market_risk.equity"),
        fraction(
            "system_loss", "Their loss, weighted by market cap.", _FIT[0], "market_risk.equity"
        ),
        flag(
            "is_crisis",
            "Whether it reaches `market.capital.crisis`. Only then is the fit one of SES.",
            "ses_regression.system_loss",
        ),
        *(number(term, f"The coefficient of `{term}`.", "", *_FIT) for term in TERMS),
        *(number(f"{term}_t", f"The t statistic of `{term}`.", "", *_FIT) for term in TERMS),
        fraction("r_squared", "The variation in losses that the fit explains.", *_FIT),
    ),
)

REALISED_SES = Table(
    "realised_ses",
    "The banks in `ses_regression`.",
    ("week", "bank"),
    (
        WEEK,
        BANK,
        fraction("loss", "The fall in its share price, to the week or its last trade.", _PRICES),
        fraction("fitted", "The loss that its leverage and MES give.", *_FIT),
    ),
)

TABLES = (SES_REGRESSION, REALISED_SES)
