"""Runs every bank through every path of the economy, quarter by quarter.

Securities earn the yield at their duration, and the change in their price goes to capital untaxed.
Without a duration they stay at cost and earn the short rate. Survivors keep their interbank losses,
and their securities recover from a fire sale. Scenarios share the forecast's random numbers.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Flags, Floats
from sysrisk.models.ramsi.books import Books, reinvest, revalue, trade
from sysrisk.models.ramsi.calibration import Calibration, by_grade
from sysrisk.models.ramsi.distress import Feedback, danger_points, grades
from sysrisk.models.ramsi.economy import Conditions


@dataclass(frozen=True)
class Projection:
    """Holds arrays of quarters by paths by banks, from quarter 0."""

    assets: Floats
    debts: Floats
    capital: Floats
    credit_losses: Floats
    securities_losses: Floats
    failed: Flags
    funding_closed: Flags

    @property
    def losses(self) -> Floats:
        """Returns the fall in capital over the system's starting assets, as paths by banks."""
        return (self.capital[0] - self.capital[-1]) / self.assets[0, 0].sum()

    @property
    def imbalance(self) -> float:
        return float(np.abs((self.assets - self.debts - self.capital) / self.assets[0]).max())

    def tail_losses(self, probability: float) -> Floats:
        """Returns each bank's mean loss on the system's worst paths."""
        losses = self.losses
        order = np.argsort(-losses.sum(axis=1), kind="stable")
        weights = (probability * len(order) - np.arange(len(order))).clip(0, 1)
        return weights @ losses[order] / weights.sum()


def project(
    start: Books,
    exposures: Floats,
    economy: Conditions,
    calibration: Calibration,
    channels: Collection[str],
) -> Projection:
    """`channels` are among ratings, funding, confidence, fire_sales and interbank.

    `exposures[i, j]` is what bank i has lent to bank j, in the money unit of `start`.
    """
    books = start.on_paths(economy.gdp_growth.shape[1])
    feedback = Feedback(calibration, channels, exposures, start)
    spreads = np.array(by_grade(calibration["rating_spreads"]))
    maturing = 1 / calibration["repricing"]["long_funding"]
    failed, closed = np.zeros((2, *books.capital.shape), dtype=bool)
    none = np.zeros(failed.shape)

    # The starting grade needs a profit: that of a quarter like the last, at the best grade.
    trial = start.on_paths(len(failed))
    profit, _ = trade(trial, none + 1, economy, 0, (none + spreads[0],) * 2, calibration)
    grade = grades(books, 4 * profit / books.assets, economy.gdp_growth[0], calibration)
    long_spread = spreads[grade]
    records = [(books.assets, books.debts, books.capital.copy(), none, none, failed, closed)]
    for quarter in range(1, len(economy.gdp_growth)):
        is_open, growth = 1.0 - failed, economy.gdp_growth[quarter]
        paid = (spreads[grade], long_spread)
        profit, credit = trade(books, is_open, economy, quarter, paid, calibration)
        marked = revalue(books, economy.revaluation[quarter])
        assets = books.assets
        if "ratings" in channels:
            grade = grades(books, 4 * profit / assets, growth, calibration)
        indicators = {
            "profit": 4 * profit / assets,
            "mismatch": (books.short_funding - books.liquid_assets) / assets,
            "wholesale": (books.short_funding + books.long_funding) / assets,
            "rating": grade + 1.0,
            "economy": growth,
        }
        points = danger_points(indicators, calibration)
        failed, scores = feedback.settle(books, failed, points, growth)
        closed = (scores >= calibration["closure"]["long_funding"]) & ("funding" in channels)
        closed &= is_open > 0
        shortened = (closed & ~failed) * maturing * books.long_funding
        books.long_funding -= shortened
        books.short_funding += shortened
        long_spread = long_spread + ~closed * maturing * (spreads[grade] - long_spread)
        reinvest(books, start, np.where(failed, 0.0, 1.0))
        sheet = (books.assets, books.debts, books.capital.copy())
        records.append((*sheet, credit, marked, failed, closed))
    return Projection(*map(np.array, zip(*records, strict=True)))
