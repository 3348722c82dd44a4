"""The arrival of defaults, and how its forecasts have fared."""

from sysrisk.tables.declaration import (
    WEEK,
    Column,
    Table,
    day,
    flag,
    fraction,
    integer,
    number,
    text,
)

_EVENTS = "files/macro/defaults"
_RECORD = ("default_intensity.defaults_95", _EVENTS)


def _of_form(form: str, name: str, meaning: str, unit: str = "") -> Column:
    return number(name, f"{meaning} Only in the form `{form}`.", unit, _EVENTS, nullable=True)


DEFAULT_INTENSITY = Table(
    "default_intensity",
    "The rate of defaults at the week's end, and the year ahead that it implies.",
    ("week",),
    (
        WEEK,
        number("intensity", "The rate of defaults.", "per year", _EVENTS),
        _of_form("giesecke_kim", "date_intensity", "The rate of days with a default.", "per year"),
        number(
            "expected_defaults",
            "Mean defaults in the next year, if no path runs away.",
            "",
            _EVENTS,
            nullable=True,
        ),
        number("expected_defaults_se", "Its simulation error.", "", _EVENTS, nullable=True),
        integer("defaults_median", "Median defaults in the next year.", _EVENTS, nullable=True),
        integer("defaults_95", "Their 95th percentile.", _EVENTS, nullable=True),
        fraction("runaway", "Share of paths on which the intensity explodes.", _EVENTS),
        integer("past_year_defaults", "Defaults in the last 365 days.", _EVENTS),
        day("last_default", "The day of the latest default.", _EVENTS),
        day("fitted_on", "The day of the fit; no later default went into it.", _EVENTS),
        integer("fitted_dates", "Days with a default in its sample.", _EVENTS),
        _of_form("giesecke_kim", "kappa", "Speed of decay, per unit of intensity."),
        _of_form("giesecke_kim", "c", "Share of the intensity that does not decay.", "fraction"),
        _of_form("giesecke_kim", "delta", "Jump, per unit of intensity."),
        _of_form("giesecke_kim", "gamma", "Smallest jump.", "per year"),
        _of_form("giesecke_kim", "initial", "Intensity just after the first default.", "per year"),
        _of_form("giesecke_kim", "crowding", "Further defaults on a day, per unit of intensity."),
        flag(
            "converged",
            "Whether the fit was reached, passed its test at 1%, and defaults have passed no "
            "95th percentile of the last 52 weeks.",
            _EVENTS,
        ),
        number("ks_statistic", "Distance of the past from what the model expects.", "", _EVENTS),
        fraction("ks_p_value", "Its p-value: a small one rejects the model.", _EVENTS),
        text("form", "`weekly` or `giesecke_kim`.", _EVENTS, nullable=True),
        _of_form("weekly", "volatility", "Standard deviation of a year's change in the log rate."),
        _of_form("weekly", "dispersion", "A week's variance is its mean + this x mean squared."),
    ),
)

DEFAULT_COUNTS = Table(
    "default_counts",
    "Quantiles of the simulated number of defaults in the next year.",
    ("week", "level"),
    (
        WEEK,
        fraction("level", "The quantile's probability.", _EVENTS),
        integer("defaults", "The number; empty among runaway paths.", _EVENTS, nullable=True),
    ),
)

DEFAULT_COVERAGE = Table(
    "default_coverage",
    "Earlier weeks' 95th percentiles of defaults, against the 52 weeks that followed each.",
    ("week",),
    (
        WEEK,
        integer("defaults_95", "The forecast of 52 weeks ago.", _RECORD[0], nullable=True),
        integer("realised", "Defaults since that forecast.", _EVENTS, nullable=True),
        integer("forecasts", "Stored forecasts whose year has ended.", _RECORD[0]),
        fraction("coverage", "Share of them not exceeded; 0.95 is right.", *_RECORD, nullable=True),
        integer("overtaken", "Forecasts of the last 52 weeks that are exceeded by now.", *_RECORD),
    ),
)

TABLES = (DEFAULT_INTENSITY, DEFAULT_COUNTS, DEFAULT_COVERAGE)
