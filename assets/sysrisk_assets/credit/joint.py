"""Joint defaults and the number of defaults in the main model. Behind the gate."""

import numpy as np
import polars as pl

from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.tables.credit.defaults import JOINT_DEFAULTS, NUMBER_OF_DEFAULTS, VULNERABILITY
from sysrisk_assets.core.dependence import CORRELATIONS_STEP, GATE
from sysrisk_assets.core.losses import PORTFOLIO_NEEDS, portfolios
from sysrisk_assets.credit.members import weekly_matrices
from sysrisk_assets.frames import Block, assemble, pairs

_TABLES = (JOINT_DEFAULTS, NUMBER_OF_DEFAULTS, VULNERABILITY)


def _joint_defaults(batch: Batch) -> Rows:
    from sysrisk.models.joint_defaults import default_counts, pair_defaults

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
        blocks: tuple[Block, ...] = (joints, counts, banks)
        weeks.append(
            {table: {"week": week, **own} for table, own in zip(_TABLES, blocks, strict=True)}
        )
    return assemble(weeks, _TABLES)


_DISTINCT = pl.col("cpd").filter(pl.col("bank") != pl.col("other"))

JOINT_DEFAULTS_STEP = Step(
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
