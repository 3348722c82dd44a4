"""Stress in markets, and volatility regimes."""

from sysrisk.tables.declaration import WEEK, Table, day, flag, fraction, integer, number, text

_FILES = (
    "files/macro/stress_indicators",
    "files/macro/stress_prices",
    "files/macro/stress_yields",
    "files/equity_prices",
    "files/market/index",
    "files/market/vstoxx",
)
_RAW = "stress_readings.value"
_SERIES = ("files/market/vstoxx", "files/macro/volatility")
_REGIMES = (*_SERIES, "regime_fits.estimate")

STRESS_INDEX = Table(
    "stress_index",
    "The composite indicator of systemic stress (CISS), from the project's raw indicators.",
    ("week",),
    (
        WEEK,
        fraction("ciss", "The index, from 0 to 1.", "stress_segments.subindex"),
        fraction("ceiling", "The index at perfect correlation.", "stress_segments.contribution"),
        fraction("correlation_effect", "The index less its ceiling.", "stress_segments.subindex"),
        integer("indicators", "Raw indicators with a value this week.", _RAW),
    ),
)

STRESS_SEGMENTS = Table(
    "stress_segments",
    "Each market segment's part of the CISS.",
    ("week", "segment"),
    (
        WEEK,
        text("segment", "The market segment.", _RAW),
        fraction("weight", "Its weight in the index.", _RAW),
        fraction("subindex", "The mean rank of its indicators in their own past.", _RAW),
        fraction("contribution", "Its part of the ceiling.", _RAW),
        fraction("net_contribution", "Its part of the index, after correlations.", _RAW),
    ),
)

STRESS_READINGS = Table(
    "stress_readings",
    "The raw indicators that count in the CISS, given or made from prices.",
    ("week", "series"),
    (
        WEEK,
        text("series", "The indicator.", *_FILES),
        text("segment", "Its market segment.", *_FILES),
        number("value", "Its mean over the week.", "", *_FILES),
        fraction("rank", "Its rank in its own past, over the number of weeks.", *_FILES),
    ),
)

VOLATILITY_REGIMES = Table(
    "volatility_regimes",
    "Filtered SWARCH probabilities at each series' last observation of the week.",
    ("week", "series"),
    (
        WEEK,
        text("series", "The series, as its file names it.", *_SERIES),
        fraction("p_high", "Probability of the most volatile state.", *_REGIMES),
        fraction("p_low", "Probability of the calmest state.", *_REGIMES),
        day("date", "The day of the observation.", *_SERIES),
        day("fitted_on", "The parameters come from observations before this day.", *_SERIES),
        flag("converged", "Whether the likelihood's maximum was reached.", *_SERIES),
    ),
)

REGIME_FITS = Table(
    "regime_fits",
    "The SWARCH parameters in force each week.",
    ("week", "series", "parameter"),
    (
        WEEK,
        text("series", "The series, as its file names it.", *_SERIES),
        text("parameter", "Its name; states count from 1, the calmest.", *_SERIES),
        number("estimate", "Its maximum-likelihood value.", "", *_SERIES),
    ),
)

TABLES = (STRESS_INDEX, STRESS_SEGMENTS, STRESS_READINGS, VOLATILITY_REGIMES, REGIME_FITS)
