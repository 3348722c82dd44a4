"""The suites of spillovers, CAViaR, turbulence, CATFIN and tail dependence."""

import polars as pl

from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Rows
from sysrisk.tables.declaration import Table
from sysrisk.tables.market.daily import CATFIN, CAVIAR, SYSTEM_CAVIAR, TAIL_DEPENDENCE, TURBULENCE
from sysrisk_quality.suite import Rule, Suite, is_share, present, rows_of, within

SPILLOVER_EVIDENCE = Table("spillover_evidence", "How each week's VAR fared; not stored.", (), ())
_ESTIMATES = ("empirical", "pareto", "sged")


def spillovers_suite(name: str) -> Suite:
    return Suite(
        name,
        "The VAR is stable, and its variance shares are shares.",
        lambda batch, rows: rows[SPILLOVER_EVIDENCE],
        lambda settings: [
            Rule(
                "impossible_spillovers",
                "error",
                is_share("total"),
                "Total spillovers of {basis} are {total}. Check those series.",
            ),
            Rule(
                "unstable_var",
                "warning",
                [within("unstable", high=0)],
                "There are no spillovers of {basis}: the VAR explodes, or has too few weeks. Use "
                "shrink or fewer lags under [market.spillovers].",
            ),
        ],
    )


def _caviar_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    both = pl.concat([rows[CAVIAR], rows[SYSTEM_CAVIAR]], how="diagonal")
    who = pl.col("bank").fill_null("the system")
    return both.with_columns(pl.col("is_rejected").cast(pl.Int8), who=who)


CAVIAR_SUITE = Suite(
    "caviar",
    "Each VaR is a loss, and was passed as often as it promised.",
    _caviar_evidence,
    lambda settings: [
        Rule(
            "caviar_not_positive",
            "warning",
            [present("value_at_risk")],
            "CAViaR has no VaR for {who}: after large gains its fit gives none above 0.",
        ),
        Rule(
            "caviar_rejected",
            "warning",
            [within("is_rejected", high=0)],
            "The CAViaR of {who} fails its coverage tests: losses passed it on {hit_rate:.1%} of "
            "the last year's days, or too often in a row or in the last 40.",
        ),
    ],
)

TURBULENCE_SUITE = Suite(
    "turbulence",
    "The absorption ratio is a share, and turbulence a distance.",
    rows_of(TURBULENCE),
    lambda settings: [
        Rule(
            "impossible_turbulence",
            "error",
            [*is_share("absorption_ratio"), within("turbulence", 0)],
            "The absorption ratio is {absorption_ratio} and turbulence {turbulence}. Check "
            "data/equity_prices.",
        )
    ],
)

CATFIN_SUITE = Suite(
    "catfin",
    "The three estimates of CATFIN's VaR are of one size.",
    rows_of(
        CATFIN,
        (pl.max_horizontal(_ESTIMATES) - 2 * pl.min_horizontal(_ESTIMATES)).alias("disagreement"),
    ),
    lambda settings: [
        Rule(
            "catfin_disagrees",
            "warning",
            [within("disagreement", high=0)],
            "CATFIN is the mean of {empirical:.1%}, {pareto:.1%} and {sged:.1%}: a few returns "
            "decide it.",
        )
    ],
)

TAIL_DEPENDENCE_SUITE = Suite(
    "tail_dependence",
    "Tail dependence is a probability.",
    rows_of(TAIL_DEPENDENCE),
    lambda settings: [
        Rule(
            "impossible_tail_dependence",
            "error",
            [*is_share("chi"), within("chi_bar", -1, 1)],
            "Tail dependence is {chi}, with a chi-bar of {chi_bar}. Check data/equity_prices.",
        )
    ],
)
