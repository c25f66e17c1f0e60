"""Inputs other than the price: a number, a column, a file or a Series, put on the prices' steps."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from os import PathLike
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from storageopt.errors import InputError
from storageopt.market.clock import HOUR
from storageopt.market.prices import Prices, order_rows, series_in_utc
from storageopt.market.readers.table import find_column, read_table, to_numbers
from storageopt.market.steps import infer_hours


class TableFile:
    """A table's file. It is read now, so that the object can travel to a worker."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = str(path)
        self.table = read_table(path)


class SeriesFile(TableFile):
    """One column of a table of its own."""

    def __init__(self, path: str | PathLike[str], column: str | None = None) -> None:
        super().__init__(path)
        self.column = column

    def __repr__(self) -> str:
        return f"SeriesFile({self.path!r}, {self.column!r})"

    def to_series(self, key: str, timezone: str) -> pd.Series:
        column = self.table.choose_column(self.column, f"{key}.column")
        return pd.Series(self.table.numbers(column), index=self.table.time(timezone))


def names_a_file(value: Any) -> bool:
    return isinstance(value, Mapping) and "path" in value and set(value) <= {"path", "column"}


def as_series_input(value: Any) -> float | str | pd.Series | SeriesFile:
    if names_a_file(value):
        return SeriesFile(**value)
    if isinstance(value, str | pd.Series | SeriesFile):
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise ValueError(
        "it must be a number, the name of a column in the price file, "
        "{path: FILE, column: NAME}, or a pandas Series"
    )


SeriesInput = Annotated[Any, PlainValidator(as_series_input)]


def values_by_step(source: Any, prices: Prices, key: str) -> np.ndarray:
    """One finite number for each step of `prices`. An array must already have one per step."""
    if callable(source):
        source = source(prices)
    if isinstance(source, np.ndarray):
        if source.shape != (len(prices),):
            raise InputError(f"{key} has shape {source.shape}, but there are {len(prices)} steps.")
        values = source.astype(float)
    else:
        try:
            source = as_series_input(source)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{key} is {source!r}, but {error}.") from None
        values = _look_up(source, prices, key)
    if (missing := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"{key} has no value in {missing.size:,} steps, first at {prices.label(missing[0])}. "
            "Fill them in, or narrow the run with prices.start and prices.end."
        )
    return values


def _look_up(source: float | str | pd.Series | SeriesFile, prices: Prices, key: str) -> np.ndarray:
    if isinstance(source, float):
        return np.full(len(prices), source)
    if isinstance(source, str):
        if prices.columns.columns.empty:
            raise InputError(
                f"{key} names the column {source!r}, but there is no other column in "
                f"{prices.source}. Give a number, or a file as {{path: FILE, column: NAME}}."
            )
        column = find_column(list(prices.columns), source, prices.source, key)
        return to_numbers(
            prices.columns[column], lambda step: f"{prices.source} at {prices.label(step)}"
        )
    series = source.to_series(key, prices.timezone) if isinstance(source, SeriesFile) else source
    return align(*series_in_utc(series, key, prices.timezone), prices, key)


def align(time: pd.DatetimeIndex, values: np.ndarray, prices: Prices, key: str) -> np.ndarray:
    """The time-weighted mean of `values` over each price step; NaN where they do not cover it."""
    rows = order_rows(time, values, key, prices.timezone)
    time, values = time[rows], values[rows]
    if time.equals(prices.time):
        return values
    hours = infer_hours(time, key, prices.timezone)
    start_h = ((time - prices.time[0]) / HOUR).to_numpy()
    step_start_h = ((prices.time - prices.time[0]) / HOUR).to_numpy()

    def integral_by_step(rate: np.ndarray) -> np.ndarray:
        totals = np.append(0, np.cumsum(rate * hours))

        def until(moment_h: np.ndarray) -> np.ndarray:
            row = np.maximum(np.searchsorted(start_h, moment_h, side="right") - 1, 0)
            return totals[row] + rate[row] * np.clip(moment_h - start_h[row], 0, hours[row])

        return until(step_start_h + prices.hours) - until(step_start_h)

    known = np.isfinite(values)
    covered = integral_by_step(known.astype(float)) > prices.hours - 1e-6
    means = integral_by_step(np.where(known, values, 0)) / prices.hours
    # A step inside one row takes that row's value exactly, free of the sums' rounding.
    row = np.maximum(np.searchsorted(start_h, step_start_h + 1e-6, side="right") - 1, 0)
    inside = step_start_h + prices.hours <= start_h[row] + hours[row] + 1e-6
    return np.where(covered, np.where(inside, values[row], means), np.nan)
