"""The simulated loss tail, and each bank's and country's part of it. Behind the gate."""

from collections.abc import Iterator
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sysrisk.indicator import Indicator, Signal
from sysrisk.models.simulation import LossTail, Portfolio, Simulator
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows
from sysrisk.settings.core import BASELINE
from sysrisk.tables.baseline import baseline_of
from sysrisk.tables.core.model import DEFAULT_PROBABILITIES, FACTOR_LOADINGS, UNIVERSE
from sysrisk.tables.core.risk import (
    BANK_RISK,
    BANK_RISK_BY_LEVEL,
    CONTRACT_LINKS,
    COUNTRY_RISK,
    LOSS_TAILS,
    SYSTEM_RISK,
    SYSTEM_RISK_BY_LEVEL,
)
from sysrisk.warehouse.writes import Scope
from sysrisk_assets.core.dependence import GATE, LOADINGS_STEP, UNIVERSE_STEP
from sysrisk_assets.core.links import LINK_NEEDS, LINK_SETTINGS, link_rows
from sysrisk_assets.core.spreads import PD_STEP
from sysrisk_assets.frames import Blocks, assemble, keyed, weekly_columns

STANDARD_LEVELS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.10)
PORTFOLIO_NEEDS = (Need(PD_STEP), Need(UNIVERSE_STEP), Need(LOADINGS_STEP))
TAIL_TABLES = (LOSS_TAILS, BANK_RISK, SYSTEM_RISK, COUNTRY_RISK)
_OWN = Scope("variant", BASELINE)
_BY_LEVEL = (BANK_RISK_BY_LEVEL, SYSTEM_RISK_BY_LEVEL)


def portfolios(batch: Batch) -> Iterator[tuple[date, Portfolio]]:
    """Yields each week's system, for a step with PORTFOLIO_NEEDS. Warm-up weeks have none."""
    loadings = batch.read(FACTOR_LOADINGS).group_by("week", "bank").agg("loading")
    members = batch.read(UNIVERSE).filter("included")
    for table in (batch.read(DEFAULT_PROBABILITIES), loadings):
        members = members.join(table, on=("week", "bank"), how="left", maintain_order="left")
    for week, banks in weekly_columns(members, "bank", "weight", "pd", "loading", "country"):
        yield (
            week,
            Portfolio(
                banks=tuple(banks["bank"]),
                weights=banks["weight"],
                pd=banks["pd"],
                loadings=np.array(banks["loading"].tolist()),
                groups=tuple(banks["country"]),
            ),
        )


@lru_cache(maxsize=1)
def shared_simulator(seed: int, draws: int | None) -> Simulator:
    """Its draws serve every week, so they are made once."""
    return Simulator(seed, draws)


def levels_with(tail_probability: float) -> list[float]:
    return sorted({*STANDARD_LEVELS, tail_probability})


def tail_rows(
    week: date, variant: str, portfolio: Portfolio, tail: LossTail, tail_probability: float
) -> Blocks:
    level = list(tail.levels).index(tail_probability)
    key = {"week": week, "variant": variant}
    in_country = np.equal.outer(np.array(tail.groups), np.array(portfolio.groups))
    figures = {
        "el": tail.el,
        "es": tail.es[level],
        "mes": tail.mes[level],
        "pces": tail.pces[level],
    }
    banks = {
        "bank": portfolio.banks,
        "weight": portfolio.weights,
        "mes_se": tail.mes_se[level],
        "pces_se": tail.pces_se[level],
        **figures,
        **{f"{name}_rank": _ranks(values) for name, values in figures.items()},
    }
    system = {
        "tail_probability": tail_probability,
        "banks": len(portfolio.banks),
        "el": portfolio.weights @ tail.el,
        "var": tail.var[level],
        "ess": tail.ess[level],
        "ess_se": tail.ess_se[level],
    }
    countries = {
        "country": tail.groups,
        "weight": in_country @ portfolio.weights,
        "pces": tail.group_pces[level],
        "pces_se": tail.group_pces_se[level],
        "ess": tail.group_ess[level],
        "ess_se": tail.group_ess_se[level],
    }
    return keyed(key, TAIL_TABLES, _slices(portfolio, tail, level), banks, system, countries)


def _ranks(values: NDArray[np.float64]) -> NDArray[np.int64]:
    return np.searchsorted(np.sort(-values), -values) + 1


def _slices(portfolio: Portfolio, tail: LossTail, headline: int) -> dict[str, object]:
    """Differences the means over nested tails into means over the slices between them."""
    ends, count = np.asarray(tail.levels), len(portfolio.banks)
    starts = np.concatenate([[0.0], ends[:-1]])
    mass = tail.mes * portfolio.weights * ends[:, None]
    # Sampling error can leave a wider tail a little less than a narrower one. The headline stands.
    mass[headline:] = np.maximum.accumulate(mass[headline:])
    mass[headline::-1] = np.minimum.accumulate(mass[headline::-1])
    contribution = np.diff(mass, axis=0, prepend=0.0) / (ends - starts)[:, None]
    return {
        "tail_from": starts.repeat(count),
        "tail_to": ends.repeat(count),
        "bank": portfolio.banks * len(ends),
        "weight": np.tile(portfolio.weights, len(ends)),
        "system_loss": contribution.sum(axis=1).repeat(count),
        "contribution": contribution.ravel(),
        "var": tail.var.repeat(count),
        "ess_se": tail.ess_se.repeat(count),
        "mes_se": tail.mes_se.ravel(),
        "pces_se": tail.pces_se.ravel(),
    }


def _simulate(batch: Batch) -> Rows:
    settings = batch.settings.simulation
    systems, level = dict(portfolios(batch)), settings.tail_probability
    simulator = shared_simulator(settings.seed, settings.draws)
    levels = levels_with(level)
    tails = simulator.tails(systems.values(), levels)
    weeks = [
        tail_rows(week, BASELINE, portfolio, tail, level)
        for (week, portfolio), tail in zip(systems.items(), tails, strict=True)
    ]
    at = levels.index(level)
    links = link_rows(batch, systems, lambda system: simulator.tail(system, levels).ess[at])
    return {**assemble(weeks, TAIL_TABLES), CONTRACT_LINKS: links}


LOSSES_STEP = Indicator(
    "core",
    (
        Output(LOSS_TAILS, _OWN),
        Output(BANK_RISK, _OWN, figures=(pl.col("pces").max().alias("largest PCES"),)),
        Output(
            SYSTEM_RISK, _OWN, figures=(pl.col("ess", "var", "el").first().name.to_uppercase(),)
        ),
        Output(COUNTRY_RISK, _OWN, figures=(pl.col("pces").max().alias("largest PCES"),)),
        Output(CONTRACT_LINKS, is_asset=False),
    ),
    _simulate,
    needs=(*PORTFOLIO_NEEDS, *LINK_NEEDS),
    settings=("simulation", *LINK_SETTINGS),
    gate=GATE,
    views=(*_BY_LEVEL, *map(baseline_of, (BANK_RISK, SYSTEM_RISK, COUNTRY_RISK, *_BY_LEVEL))),
    signals=(Signal("ess", "ESS", "ess", table=SYSTEM_RISK, by="variant", cds_level=True),),
)
