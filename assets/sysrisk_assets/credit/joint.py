"""Joint defaults and the number of defaults in the main model. Behind the gate."""

import numpy as np
import polars as pl

from sysrisk.indicator import Indicator
from sysrisk.models.joint_defaults import default_counts, pair_defaults
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows
from sysrisk.tables.declaration import (
    BANK,
    OTHER_BANK,
    WEEK_COLUMN,
    Table,
    fraction,
    integer,
)
from sysrisk_assets.core.dependence import CORRELATIONS_STEP, GATE
from sysrisk_assets.core.losses import PORTFOLIO_NEEDS, portfolios
from sysrisk_assets.credit.members import weekly_matrices
from sysrisk_assets.frames import assemble, keyed, pairs

_MODEL = ("default_probabilities.pd", "factor_loadings.loading")
_PAIR = ("default_probabilities.pd", "correlations.correlation")
_VULNERABILITY = "Its probability of default given at least two defaults."
_DISTINCT = pl.col("cpd").filter(pl.col("bank") != pl.col("other"))

JOINT_DEFAULTS = Table(
    "joint_defaults",
    "Each pair's default probabilities in the main model.",
    ("week", "bank", "other"),
    (
        WEEK_COLUMN,
        BANK,
        OTHER_BANK,
        fraction("jpd", "That both default.", *_MODEL),
        fraction("cpd", "That the bank defaults, given that the other does.", *_MODEL),
        fraction(
            "pair_jpd",
            "`jpd` at the pair's own correlation and not the factors', if it has one.",
            *_PAIR,
            nullable=True,
        ),
        fraction("pair_cpd", "`cpd` at the pair's own correlation.", *_PAIR, nullable=True),
    ),
)

NUMBER_OF_DEFAULTS = Table(
    "number_of_defaults",
    "The distribution of the number of defaults in the main model.",
    ("week", "defaults"),
    (
        WEEK_COLUMN,
        integer("defaults", "A number of banks."),
        fraction("probability", "That exactly so many default.", *_MODEL),
        fraction("at_least", "That at least so many do.", "number_of_defaults.probability"),
    ),
)

VULNERABILITY = Table(
    "vulnerability",
    "Each bank's vulnerability index in the main model.",
    ("week", "bank"),
    (WEEK_COLUMN, BANK, fraction("vulnerability", _VULNERABILITY, *_MODEL)),
)


_TABLES = (JOINT_DEFAULTS, NUMBER_OF_DEFAULTS, VULNERABILITY)


def _joint_defaults(batch: Batch) -> Rows:
    weeks, matrices = [], weekly_matrices(batch)
    for week, system in portfolios(batch):
        found = default_counts(system.pd, system.loadings)
        joint = found.joint
        joints = {**pairs(system.banks), "jpd": joint.ravel(), "cpd": (joint / system.pd).ravel()}
        direct = pair_defaults(system.pd, matrices[week])
        joints |= {"pair_jpd": direct.ravel(), "pair_cpd": (direct / system.pd).ravel()}
        counts = {
            "defaults": np.arange(len(found.probability)),
            "probability": found.probability,
            "at_least": found.probability[::-1].cumsum()[::-1].clip(max=1),
        }
        banks = {"bank": system.banks, "vulnerability": found.vulnerability}
        weeks.append(keyed({"week": week}, _TABLES, joints, counts, banks))
    return assemble(weeks, _TABLES)


JOINT_DEFAULTS_STEP = Indicator(
    "credit",
    (
        Output(JOINT_DEFAULTS, figures=(_DISTINCT.mean().alias("mean conditional PD"),)),
        Output(NUMBER_OF_DEFAULTS, is_asset=False),
        Output(VULNERABILITY, is_asset=False),
    ),
    _joint_defaults,
    needs=(*PORTFOLIO_NEEDS, Need(CORRELATIONS_STEP)),
    gate=GATE,
)
