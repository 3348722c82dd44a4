"""Invented coefficients and a scenario for RAMSI. They are estimates of nothing."""

from pathlib import Path

import polars as pl

from sysrisk.demo.files import write_table

CALIBRATION: dict[str, dict[str, float]] = {
    "pd_household": {"constant": -2.9, "lag": 0.5, "gdp_growth": -0.2, "unemployment": 0.12},
    "pd_corporate": {"constant": -1.7, "lag": 0.5, "gdp_growth": -0.45},
    "lgd_household": {"constant": -1.0, "gdp_growth": -0.15},
    "lgd_corporate": {"constant": -0.1, "gdp_growth": -0.2},
    "repricing": {"household": 12, "corporate": 8, "long_funding": 12},
    "margin": {"household": 0.006, "corporate": 0.008, "deposits": 0.005, "securities": 0.004},
    "securities": {"duration": 2.0},
    "other_income": {"constant": -0.005, "lag_1": 0.2, "gdp_growth_1": 0.015},
    "expenses": {"constant": 0.25, "lag": 0.6, "gdp_growth": -0.01},
    "payout": {"tax": 0.25, "dividends": 0.5},
    "rating": {"constant": 4.0, "capital": -40, "profit": -40, "size": -2, "gdp_growth": -0.1},
    "rating_cutoffs": {"1": 1.0, "2": 2.0, "3": 2.8, "4": 3.6},
    "rating_spreads": {"1": 0.002, "2": 0.004, "3": 0.008, "4": 0.016, "5": 0.035},
    "danger_capital": {"safe": 0.04, "worst": 0.0, "points": 25},
    "danger_profit": {"safe": 0.0, "worst": -0.03, "points": 5},
    "danger_mismatch": {"safe": 0.0, "worst": 0.2, "points": 15},
    "danger_wholesale": {"safe": 0.3, "worst": 0.6, "points": 10},
    "danger_rating": {"safe": 2, "worst": 5, "points": 6},
    "danger_economy": {"safe": 0.0, "worst": -3.0, "points": 5},
    "danger_similarity": {"safe": 0.8, "worst": 1.0, "points": 8},
    "danger_market": {"safe": 0.0, "worst": 0.3, "points": 8},
    "closure": {"long_funding": 25},
    "fire_sales": {"theta": 0.2, "depth": 2.0, "gdp_growth": 0.1},
}


def write_coefficients(folder: Path) -> None:
    rows = [(name, *term) for name, terms in CALIBRATION.items() for term in terms.items()]
    schema = {"equation": pl.String, "term": pl.String, "value": pl.Float64}
    write_table(folder, "macro/ramsi_coefficients", pl.DataFrame(rows, schema, orient="row"))


def write_scenario(folder: Path) -> None:
    """A year's recession in which spreads widen; the VAR supplies the rest."""
    paths = {"gdp_growth": (-1.0, -2.0, -1.5, -0.5), "securities_spread": (0.5, 1.5)}
    rows = [
        {"scenario": "recession", "quarter": quarter, "variable": variable, "value": value}
        for variable, path in paths.items()
        for quarter, value in enumerate(path, 1)
    ]
    write_table(folder, "macro/ramsi_scenarios", pl.DataFrame(rows))
