"""The suites that judge the macro indicators."""

import polars as pl

from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Rows
from sysrisk.tables.declaration import Table
from sysrisk.tables.macro.banks import CONTAGION_BANKS, OPTION_PDS
from sysrisk.tables.macro.clearing import CONTAGION_RANGE
from sysrisk.tables.macro.defaults import DEFAULT_COVERAGE
from sysrisk.tables.macro.markets import STRESS_INDEX, STRESS_READINGS, VOLATILITY_REGIMES
from sysrisk.tables.macro.ramsi import RAMSI_SCENARIOS, RAMSI_SYSTEM
from sysrisk_quality.suite import Rule, Suite, absent, is_share, present, rows_of, within

INTENSITY_EVIDENCE = Table("intensity_evidence", "How each fit ended; not stored.", (), ())
REJECTED_BELOW = 0.01
_ROUNDING = 1e-9
_UNCONVERGED = pl.when(~pl.col("converged")).then(1).alias("unconverged")


def _stress_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    weeks = rows[STRESS_READINGS].select("week").unique()
    return weeks.join(rows[STRESS_INDEX], on="week", how="left")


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
            "The CISS is {ciss} under a ceiling of {ceiling}. Check its raw indicators.",
        ),
        Rule(
            "missing_segment",
            "warning",
            [present("ciss")],
            "There is no CISS: a segment has no value this week. stress_readings has the others.",
        ),
    ],
)

REGIMES_SUITE = Suite(
    "regimes",
    "Regime probabilities are probabilities, from a fit that converged.",
    rows_of(VOLATILITY_REGIMES, _UNCONVERGED),
    lambda settings: [
        Rule(
            "impossible_regime",
            "error",
            is_share("p_high"),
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
    rows_of(CONTAGION_BANKS),
    lambda settings: [
        Rule(
            "impossible_contagion",
            "error",
            [*is_share("capital_lost"), *is_share("vulnerability")],
            "{bank} costs others {capital_lost} of their capital and loses {vulnerability} of its "
            "own. Check data/macro/interbank.",
        )
    ],
)

CLEARING_SUITE = Suite(
    "clearing",
    "Losses are shares of capital.",
    rows_of(CONTAGION_RANGE),
    lambda settings: [
        Rule(
            "impossible_clearing",
            "error",
            is_share("capital_lost"),
            "By {method}, a failure costs {capital_lost} of the others' capital. Check "
            "data/macro/interbank.",
        )
    ],
)

OPTIONS_SUITE = Suite(
    "options",
    "Each chain identifies a PD that its prices allow.",
    rows_of(OPTION_PDS, (pl.col("pd") - pl.col("pd_bound")).fill_null(0.0).alias("excess")),
    lambda settings: [
        Rule(
            "impossible_option_pd",
            "error",
            [present("excess"), within("excess", -1, 1e-5)],
            "The options on {bank} to {expiry} give a PD of {pd} but allow {pd_bound}. Check them.",
        ),
        Rule(
            "option_pd_not_identified",
            "warning",
            [absent("reason")],
            "The options on {bank} to {expiry} give no single PD: {reason}.",
        ),
        Rule(
            "option_quotes_conflict",
            "warning",
            [within("conflicts", 0, 0)],
            "The range of PDs of {bank} to {expiry} leaves out {conflicts} of the quotes, which "
            "allow arbitrage. Check them, and the spot, rate and dividends.",
        ),
    ],
)

INTENSITY_SUITE = Suite(
    "intensity",
    "The default intensity is positive, and its fit converged and passes its test.",
    rows_of(INTENSITY_EVIDENCE, pl.when(~pl.col("fit_reached")).then(1).alias("unconverged")),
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
            [within("ks_p_value", REJECTED_BELOW)],
            "The test of fit rejects the model of {fitted_on} (p = {ks_p_value:.2g}). Read the "
            "distribution of defaults as a rough guide.",
        ),
    ],
)

COVERAGE_SUITE = Suite(
    "default_coverage",
    "Defaults stay within what was forecast.",
    rows_of(DEFAULT_COVERAGE),
    lambda settings: [
        Rule(
            "defaults_exceed_forecast",
            "warning",
            [within("overtaken", 0, 0)],
            "Defaults have passed the 95th percentile of {overtaken} of the last 52 weekly "
            "forecasts. This week's may be too low as well.",
        )
    ],
)


def _ramsi_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    return pl.concat(rows[t].select("week", "imbalance") for t in (RAMSI_SYSTEM, RAMSI_SCENARIOS))


RAMSI_SUITE = Suite(
    "ramsi",
    "Every projected balance sheet balances in every quarter.",
    _ramsi_evidence,
    lambda settings: [
        Rule(
            "books_do_not_balance",
            "error",
            [present("imbalance"), within("imbalance", 0, 1e-6)],
            "A projected balance sheet is out by {imbalance:g} of its assets. Check the scale of "
            "data/macro/economy, ramsi_coefficients and ramsi_scenarios.",
        )
    ],
)
