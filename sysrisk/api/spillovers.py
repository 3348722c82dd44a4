"""Measures Diebold and Yilmaz's spillovers among any dated series."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

import numpy as np
import polars as pl

from sysrisk.api.frames import as_polars
from sysrisk.arrays import Floats
from sysrisk.errors import InputError
from sysrisk.models.spillovers import cholesky, fit_var, generalised
from sysrisk.notebook import ShownAsTables

_METHODS = {"generalised": generalised, "generalized": generalised, "cholesky": cholesky}
_LABEL = "series"


@dataclass(frozen=True)
class Spillovers(ShownAsTables):
    """Holds fractions. In `table`, a row splits one series' variance among the columns."""

    total: float
    table: pl.DataFrame
    directional: pl.DataFrame
    observations: int


def spillovers(
    frame: Any,
    lags: int = 4,
    horizon: int = 10,
    *,
    method: Literal["generalised", "cholesky"] = "generalised",
    shrink: bool = False,
) -> Spillovers:
    """Fits a VAR to the series as they are: give returns, changes or log variances, not levels."""
    if method not in _METHODS:
        raise InputError(f"method is {method!r}. Choose generalised or cholesky.")
    for name, value in (("lags", lags), ("horizon", horizon)):
        if not isinstance(value, Integral) or value < 1:
            raise InputError(f"{name} is {value!r}. Give a whole number from 1.")
    names, series = _series(as_polars(frame, "frame"))
    fewest = lags + (10 * lags if shrink else len(names) * (lags + 1) + 1)
    if len(series) < fewest:
        raise InputError(
            f"frame has {len(series)} complete rows, and {len(names)} series with {lags} lags need "
            f"{fewest}. Use fewer lags{'' if shrink else ', or shrink=True'}."
        )
    for name, inner in zip(names, series[lags:-lags].T, strict=True):
        if inner.size and np.ptp(inner) == 0:
            raise InputError(f"{name} never changes, or only at its ends. Drop it from frame.")
    if np.linalg.matrix_rank((series - series.mean(axis=0)) / series.std(axis=0)) < min(
        len(names), len(series) - 1
    ):
        raise InputError("frame has a series that is a copy or a sum of others. Drop it.")
    fit = fit_var(series, lags, shrink=shrink)
    if fit.radius >= 1:
        raise InputError(
            f"The VAR explodes: its largest root is {fit.radius:.3f}. Give changes instead of "
            "levels, or use fewer lags or shrink=True."
        )
    found = _METHODS[method](fit, horizon)
    label = _LABEL + "_" * (_LABEL in names)
    flows = {"to_others": found.transmitted, "from_others": found.received}
    return Spillovers(
        found.total,
        pl.DataFrame({label: names, **dict(zip(names, found.shares.T, strict=True))}),
        pl.DataFrame({_LABEL: names, **flows, "net": found.transmitted - found.received}),
        len(series) - lags,
    )


def _series(frame: pl.DataFrame) -> tuple[list[str], Floats]:
    """Returns the names and the values in order of date, without end rows that have gaps."""
    others = [n for n, kind in frame.schema.items() if not kind.is_numeric() or n.lower() == "date"]
    if len(others) > 1:
        raise InputError(
            f"frame has {' and '.join(others)}. Give one column of dates, and numbers."
        )
    days = pl.int_range(len(frame), eager=True)
    if others:
        days = _dates(frame[others[0]])
        frame, days = frame.drop(others)[days.arg_sort()], days.sort()
    if frame.width < 2:
        raise InputError("frame needs at least two series.")
    values = frame.cast(pl.Float64).to_numpy()
    complete = np.flatnonzero(np.isfinite(values).all(axis=1))
    kept = slice(int(complete[0]), int(complete[-1]) + 1) if complete.size else slice(0, 0)
    for row, column in np.argwhere(~np.isfinite(values[kept])).tolist():
        raise InputError(
            f"frame has no figure for {frame.columns[column]} at {days[kept][row]}. Fill the gap "
            "or drop the row."
        )
    return frame.columns, values[kept]


def _dates(column: pl.Series) -> pl.Series:
    if column.dtype == pl.String:
        column = column.str.slice(0, 10).str.to_date("%Y-%m-%d", strict=False)
    if column.has_nulls() or not (column.dtype.is_temporal() or column.dtype.is_integer()):
        raise InputError(f"{column.name} must hold a date in every row (as text: 2022-08-29).")
    for day in column.filter(column.is_duplicated()):
        raise InputError(f"frame has {day} twice. Give one row for each date.")
    return column
