"""Tables built on share prices and balance sheets."""

from functools import partial

from sysrisk.tables.declaration import BANK, WEEK, Table, flag, fraction, integer, number, text

_PRICES, _CAPS, _DEBT = "files/equity_prices", "files/market_caps", "liabilities.liabilities"
_RETURNS = (_PRICES, "files/market/index", _DEBT)
_TAILS = (_PRICES, _DEBT, "files/market/state_variables")
_BOOKS = tuple(
    f"files/balance_sheet/{item}"
    for item in ("total_assets", "book_equity", "net_income", "cet1_ratio")
)
_MONEY, _KEY = "the files' money unit", ("week", "bank")
_SIZES = ("market_risk.equity", _DEBT)
_MERTON = (_CAPS, _DEBT, _PRICES, "equity_risk.volatility", "files/risk_free_rate")
_fraction, _number = partial(fraction, nullable=True), partial(number, nullable=True)

EQUITY_RISK = Table(
    "equity_risk",
    "Tail measures of each listed bank's share price. Losses are positive.",
    _KEY,
    (
        WEEK,
        BANK,
        fraction("mes", "Its mean loss in the market's worst weeks.", *_RETURNS),
        _fraction("daily_mes", "The same over the last year's worst days.", *_RETURNS),
        _fraction("volatility", "Of daily returns over 26 weeks, annualised.", _PRICES),
        _fraction("delta_covar", "What its distress adds to the system's weekly VaR.", *_TAILS),
        _fraction("exposure_delta_covar", "What the system's distress adds to its VaR.", *_TAILS),
        text("system_coefficients", "JSON: the system's quantile regression on it.", *_TAILS),
        text("own_coefficients", "JSON: its quantile regression on the system.", *_TAILS),
        flag("converged", "False if a regression failed or two quantiles crossed.", *_TAILS),
        integer("observations", "Weekly returns in the window.", _PRICES),
        _fraction("value_at_risk", "Its distress: the tail quantile of next week's loss.", *_TAILS),
        _fraction("market_mes", "The market's own mean loss in its worst weeks.", *_RETURNS),
    ),
)

LONG_RUN_MES = Table(
    "long_run_mes",
    "Each listed bank's loss in a simulated market crash, with its GJR-GARCH and DCC parameters.",
    _KEY,
    (
        WEEK,
        BANK,
        _fraction("lrmes", "Its mean loss. Empty if the paths do not settle it.", *_RETURNS),
        _fraction("lrmes_se", "The standard error of `lrmes`.", *_RETURNS),
        fraction("volatility", "The next day's, annualised.", _PRICES),
        number("correlation", "The next day's, with the market.", "", *_RETURNS),
        *(number(n, f"GJR-GARCH {n}.", "", _PRICES) for n in ("omega", "alpha", "gamma", "beta")),
        *(number(f"dcc_{name}", f"DCC {name}.", "", *_RETURNS) for name in "ab"),
        text("market_coefficients", "JSON: the market's GJR-GARCH.", *_RETURNS),
        flag("converged", "Whether the bank's, the market's and the DCC fit did.", *_RETURNS),
        _number("market_beta", "The next day's beta on the market.", "", *_RETURNS),
    ),
)

MARKET_RISK = Table(
    "market_risk",
    "Each bank's equity-based risk. Unlisted banks get theirs from their balance sheets.",
    _KEY,
    (
        WEEK,
        BANK,
        fraction("mes", "Its weekly MES.", "equity_risk.mes", *_BOOKS),
        flag("is_synthetic", "Whether a regression gave `mes`.", "equity_risk.mes"),
        _fraction("left_out_mes", "Its MES predicted from the others.", "equity_risk.mes", *_BOOKS),
        fraction("lrmes", "`mes` scaled to a year.", "market_risk.mes"),
        _number("equity", "Its market cap, or else its book equity.", _MONEY, _CAPS, _BOOKS[1]),
        text("equity_basis", "`market` or `book`.", _CAPS, _BOOKS[1], nullable=True),
        _number("leverage", "Liabilities plus equity, over equity.", "", *_SIZES),
        _number("ses", "Systemic expected shortfall.", _MONEY, "equity_risk.daily_mes", *_SIZES),
        _number("srisk", "Capital lacking in a crisis.", _MONEY, "market_risk.lrmes", *_SIZES),
        _fraction("srisk_share", "Its share of all positive `srisk`.", "market_risk.srisk"),
        _number(
            "srisk_dcc", "SRISK on the simulated LRMES.", _MONEY, "long_run_mes.lrmes", *_SIZES
        ),
        _fraction("srisk_dcc_share", "Its share of all positive such.", "market_risk.srisk_dcc"),
        _fraction("delta_covar", "As in `equity_risk`.", "equity_risk.delta_covar"),
        _fraction("capital_ratio", "The capital that it must hold per asset.", "banks.country"),
        _fraction("implied_crisis", "The market's fall behind `srisk`.", "equity_risk.market_mes"),
        _number(
            "beta",
            "DCC's beta on the market, or else its MES over the market's.",
            "",
            "long_run_mes.market_beta",
            "market_risk.mes",
            "equity_risk.market_mes",
        ),
        _fraction("lrmes_beta", "Its loss in a market fall of fixed size.", "market_risk.beta"),
        _number("srisk_beta", "SRISK on that.", _MONEY, "market_risk.lrmes_beta", *_SIZES),
        _fraction("srisk_beta_share", "Its share of all positive such.", "market_risk.srisk_beta"),
    ),
)

SYNTHETIC_MES_FITS = Table(
    "synthetic_mes_fits",
    "The regression of listed banks' MES on their balance sheets.",
    ("week",),
    (
        WEEK,
        text("coefficients", "JSON, by regressor.", "equity_risk.mes", *_BOOKS),
        integer("observations", "Bank-weeks in the pool.", "equity_risk.mes"),
        fraction(
            "left_out_rmse", "Error in predicting a bank left out.", "equity_risk.mes", *_BOOKS
        ),
        flag(
            "converged",
            "False if the fit does worse than the mean, or if its regressors are collinear; in "
            "that case no bank gets an MES.",
            *_BOOKS,
        ),
        _fraction("mean_rmse", "Error in taking the other banks' mean instead.", "equity_risk.mes"),
        text(
            "method",
            "`week_effects`, `pooled`, or `mean` where week effects do no better than that.",
            "equity_risk.mes",
            *_BOOKS,
            nullable=True,
        ),
    ),
)

MERTON = Table(
    "merton",
    "Each listed bank's balance sheet at market value, over one year.",
    _KEY,
    (
        WEEK,
        BANK,
        number("assets", "Their implied value.", _MONEY, *_MERTON),
        fraction("asset_volatility", "Their volatility a year.", *_MERTON),
        number("distance_to_default", "Risk-neutral.", "standard deviations", *_MERTON),
        number("put", "The creditors' expected loss.", _MONEY, *_MERTON),
        flag("converged", "False if the assets are unsolved or below half the debt.", *_MERTON),
        flag(
            "is_thin",
            "Whether the market cap is below 0.25% of the debt, so that `put` may be far too low.",
            *_MERTON,
            nullable=True,
        ),
    ),
)

SYSTEMIC_CCA = Table(
    "systemic_cca",
    "The joint tail of next week's Merton puts, and each bank's part of it.",
    _KEY,
    (
        WEEK,
        BANK,
        number("contribution", "Its part of `system_es`.", _MONEY, "merton.put", _DEBT),
        number(
            "system_var", "The tail quantile of all puts together.", _MONEY, "merton.put", _DEBT
        ),
        number("system_es", "Their mean beyond it.", _MONEY, "merton.put", _DEBT),
        number("pickands", "1 for independent puts, 1/n for lockstep.", "", "merton.put"),
        *(number(n, f"The GEV's {n}.", "", "merton.put") for n in ("location", "scale", "shape")),
        flag(
            "converged",
            "False where the shape was held to its bounds, or `system_put` exceeds `system_var`.",
            "merton.put",
        ),
        _number("system_put", "The week's own puts together.", _MONEY, "merton.put"),
    ),
)

TABLES = (EQUITY_RISK, LONG_RUN_MES, MARKET_RISK, SYNTHETIC_MES_FITS, MERTON, SYSTEMIC_CCA)
