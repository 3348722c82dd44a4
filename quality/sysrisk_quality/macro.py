"""The suites that judge the macro indicators."""

from collections.abc import Callable

import polars as pl

from sysrisk.inputs.macro.markets import STRESS_INDICATORS
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Rows
from sysrisk.tables.declaration import Table
from sysrisk.tables.macro.banks import CONTAGION_BANKS, OPTION_PDS
from sysrisk.tables.macro.markets import DEFAULT_INTENSITY, STRESS_INDEX, VOLATILITY_REGIMES
from sysrisk.tables.macro.ramsi import RAMSI_SYSTEM
from sysrisk_quality.suite import Expect, Rule, Suite, absent, present, within

_ROUNDING = 1e-9
_UNCONVERGED = pl.when(~pl.col("converged")).then(1).alias("unconverged")


def _rows_of(table: Table, *derived: pl.Expr) -> Callable[[Batch, Rows], pl.DataFrame]:
    return lambda batch, rows: rows[table].with_columns(*derived)


def _is_share(column: str) -> list[Expect]:
    return [present(column), within(column, -_ROUNDING, 1 + _ROUNDING)]


def _stress_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    index, raw = rows[STRESS_INDEX], batch.source(STRESS_INDICATORS)
    start = batch.settings.macro.ciss.min_weeks
    weekly = raw.select("week", "series").unique().sort("week")
    ripe = weekly.filter(pl.int_range(pl.len()).over("series") >= start - 1)
    weeks = ripe.select("week").unique().filter(pl.col("week") >= batch.weeks[0])
    return weeks.join(index, on="week", how="left")


STRESS_SUITE = Suite(
    "stress",
    "The CISS has every segment, and lies between 0 and its ceiling.",
    _stress_evidence,
    lambda settings: [
        Rule(
            "impossible_ciss",
            "error",
            [
                within("ciss", -_ROUNDING, 1 + _ROUNDING),
                within("correlation_effect", -1, _ROUNDING),
            ],
            "The CISS is {ciss} under a ceiling of {ceiling}. Check data/macro/stress_indicators.",
        ),
        Rule(
            "missing_segment",
            "warning",
            [present("ciss")],
            "There is no CISS: a segment of data/macro/stress_indicators has no value this week.",
        ),
    ],
)

REGIMES_SUITE = Suite(
    "regimes",
    "Regime probabilities are probabilities, from a fit that converged.",
    _rows_of(VOLATILITY_REGIMES, _UNCONVERGED),
    lambda settings: [
        Rule(
            "impossible_regime",
            "error",
            _is_share("p_high"),
            "{series} has a probability of {p_high} on {date}. Check its values up to that day.",
        ),
        Rule(
            "regimes_not_converged",
            "warning",
            [absent("unconverged")],
            "The SWARCH fit of {series} on {fitted_on} did not converge. Try fewer states.",
        ),
    ],
)

CONTAGION_SUITE = Suite(
    "contagion",
    "Losses are shares of capital.",
    _rows_of(CONTAGION_BANKS),
    lambda settings: [
        Rule(
            "impossible_contagion",
            "error",
            [*_is_share("capital_lost"), *_is_share("vulnerability")],
            "{bank} costs others {capital_lost} of their capital and loses {vulnerability} of its "
            "own. Check data/macro/interbank.",
        )
    ],
)

OPTIONS_SUITE = Suite(
    "options",
    "Each chain identifies a PD that its prices allow.",
    _rows_of(OPTION_PDS, (pl.col("pd") - pl.col("pd_bound")).fill_null(0.0).alias("excess")),
    lambda settings: [
        Rule(
            "impossible_option_pd",
            "error",
            [present("excess"), within("excess", -1, 1e-5)],
            "The calls on {bank} to {expiry} give a PD of {pd} but allow {pd_bound}. Check them.",
        ),
        Rule(
            "option_pd_not_identified",
            "warning",
            [absent("reason")],
            "The calls on {bank} to {expiry} give no PD: {reason}.",
        ),
    ],
)

INTENSITY_SUITE = Suite(
    "intensity",
    "The default intensity is positive, and its fit converged and passes the time-change test.",
    _rows_of(DEFAULT_INTENSITY, _UNCONVERGED),
    lambda settings: [
        Rule(
            "impossible_intensity",
            "error",
            [present("intensity"), within("intensity", 0, strictly=True)],
            "The default intensity is {intensity}. Check data/macro/defaults.",
        ),
        Rule(
            "intensity_not_converged",
            "warning",
            [absent("unconverged")],
            "The fit of the default intensity on {fitted_on} did not converge.",
        ),
        Rule(
            "intensity_runs_away",
            "warning",
            [within("runaway", 0, 0.05)],
            "The intensity explodes on {runaway:.0%} of the simulated years, so the upper "
            "quantiles of defaults are empty.",
        ),
        Rule(
            "intensity_rejected",
            "warning",
            [within("ks_p_value", 0.01)],
            "The time-change test rejects the fit of {fitted_on} (p = {ks_p_value:.2g}). Read the "
            "distribution of defaults as a rough guide.",
        ),
    ],
)

RAMSI_SUITE = Suite(
    "ramsi",
    "Every projected balance sheet balances in every quarter.",
    _rows_of(RAMSI_SYSTEM),
    lambda settings: [
        Rule(
            "books_do_not_balance",
            "error",
            [present("imbalance"), within("imbalance", 0, 1e-6)],
            "A projected balance sheet is out by {imbalance:g} of its assets. Check the scale of "
            "data/macro/economy and data/macro/ramsi_coefficients.",
        )
    ],
)
