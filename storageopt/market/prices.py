"""A market's prices on an unbroken time axis, with a record of where they came from."""

from __future__ import annotations

import datetime
import hashlib
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator

from storageopt.errors import InputError
from storageopt.market.clock import HOUR, check_timezone, format_hours, format_time
from storageopt.market.steps import fill_missing_steps, infer_hours
from storageopt.settings import Count, Settings

# Far above any market's price cap, and far below where solvers treat a cost as infinite.
MAX_PRICE = 1e9

Made = TypeVar("Made")


def _read_date(value: Any) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError("it must be a date such as 2024-03-31") from None


LocalDate = Annotated[datetime.date, BeforeValidator(_read_date)]


class PriceOptions(Settings):
    """What applies to prices from any source."""

    config_key = "prices"

    timezone: Annotated[str, AfterValidator(check_timezone)] | None = None
    start: LocalDate | None = None
    end: LocalDate | None = None
    steps: Count | None = None
    gaps: Literal["error", "idle", "interpolate"] = "error"
    currency: str | None = None


@dataclass(frozen=True, eq=False)
class Prices:
    """Prices per MWh. Make them with `read_prices`, `synthetic_prices` or `from_series`.

    `time` is the start of each step in UTC. `values` is NaN where there is no trading.
    `columns` holds the source's other columns, for blocks that read them.
    """

    time: pd.DatetimeIndex
    hours: np.ndarray
    values: np.ndarray
    timezone: str
    currency: str
    source: str
    columns: pd.DataFrame
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    checksums: dict[str, str] = field(default_factory=dict)
    config: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_series(cls, series: pd.Series, *, duration_h: Any = None, **options: Any) -> Prices:
        """Prices from a Series whose DatetimeIndex holds the start of each step.

        `options` are `timezone`, `start`, `end`, `gaps` and `currency`, as for `read_prices`.
        `duration_h` gives the steps' lengths where the stamps cannot tell.
        """
        source = "the price Series"
        chosen = PriceOptions(**options)
        timezone = chosen.timezone or _zone_of(series, source)
        time, values = series_in_utc(series, source, timezone)
        hours = None if duration_h is None else np.broadcast_to(duration_h, len(time)).astype(float)
        prices = assemble_prices(time, values, hours, source, timezone, chosen)
        return replace(prices, checksums={source: prices.checksum()})

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<Prices from {self.describe()}>"

    @cached_property
    def local_time(self) -> pd.DatetimeIndex:
        return self.time.tz_convert(self.timezone)

    def derived(self, owner: object, make: Callable[[Prices], Made]) -> Made:
        """What `owner` makes of these prices. The last answer is kept, to be asked for again."""
        last = vars(self).get("_derived")
        if last is None or last[0]() is not owner:
            last = vars(self)["_derived"] = (weakref.ref(owner), make(self))
        return last[1]

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def to_series(self) -> pd.Series:
        """The prices by local time."""
        return pd.Series(self.values, index=self.local_time, name="price")

    def label(self, step: int) -> str:
        """When a step starts, for messages. One past the last step is the end of the data."""
        if step < len(self):
            return format_time(self.time[step], self.timezone)
        return format_time(self.time[-1] + self.hours[-1] * HOUR, self.timezone)

    def checksum(self) -> str:
        content = self.time.asi8.tobytes() + self.hours.tobytes() + self.values.tobytes()
        return hashlib.sha256(content).hexdigest()

    def describe(self) -> str:
        lengths = " and ".join(format_hours(hours) for hours in pd.unique(self.hours)[:4])
        priced = ~np.isnan(self.values)
        mean = np.average(self.values[priced], weights=self.hours[priced])
        return (
            f"{self.source}: {len(self):,} steps of {lengths}, {self.local_time[0]:%Y-%m-%d} to "
            f"{self.local_time[-1]:%Y-%m-%d} ({self.timezone}), "
            f"mean {mean:,.2f} {f'{self.currency} per MWh'.strip()}"
        )


def _index_of(series: pd.Series, source: str) -> pd.DatetimeIndex:
    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
        raise InputError(f"{source} must be a pandas Series with a DatetimeIndex.")
    if series.index.hasnans:
        raise InputError(f"{source} has an empty time stamp (NaT). Drop that row.")
    return series.index


def _zone_of(series: pd.Series, source: str) -> str:
    zone = _index_of(series, source).tz
    try:
        return check_timezone(str(zone or "UTC"))
    except InputError:
        raise InputError(
            f"The time zone of {source} has no standard name. "
            "Convert it, for example with series.tz_convert('Europe/Berlin')."
        ) from None


def series_in_utc(
    series: pd.Series, source: str, timezone: str
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """A Series' stamps and numbers. Stamps without a zone are read in `timezone`."""
    index = _index_of(series, source)
    try:
        values = series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} must hold numbers only: {error}.") from None
    return to_utc(index, source, timezone), values


def to_utc(time: pd.DatetimeIndex, source: str, timezone: str) -> pd.DatetimeIndex:
    """Stamps in UTC. Of a clock time that occurs twice in autumn, the first row is the earlier."""
    if time.tz is None:
        newest_first = len(time) > 1 and time[0] > time[-1]
        earlier = ~time.duplicated(keep="last" if newest_first else "first")
        zoned = time.tz_localize(timezone, ambiguous=earlier, nonexistent="NaT")
        if zoned.hasnans:
            raise InputError(
                f"{source}: {time[zoned.isna()][0]:%Y-%m-%d %H:%M} does not exist in {timezone}, "
                "where the clocks skip it. If the stamps are in UTC, end them with Z, or leave "
                "prices.timezone unset."
            )
        time = zoned
    return time.tz_convert("UTC").as_unit("ns")


def order_rows(time: pd.DatetimeIndex, values: np.ndarray, source: str, zone: str) -> np.ndarray:
    """The rows in order of time, without exact repeats."""
    order = np.argsort(time.asi8, kind="stable")
    repeat = np.append(False, np.diff(time.asi8[order]) == 0)[: len(order)]
    later, earlier = order[repeat], order[np.flatnonzero(repeat) - 1]
    same = np.isclose(values[later], values[earlier], rtol=0, atol=0, equal_nan=True)
    if (conflicts := np.flatnonzero(~same.all(axis=tuple(range(1, same.ndim))))).size:
        first = conflicts[0]
        raise InputError(
            f"{source}: {format_time(time[later[first]], zone)} appears twice, with "
            f"{values[earlier[first]]} and {values[later[first]]}. Remove one row or, if the "
            "stamps are local clock times, set prices.timezone."
        )
    return order[~repeat]


def assemble_prices(
    time: pd.DatetimeIndex,
    values: np.ndarray,
    hours: np.ndarray | None,
    source: str,
    timezone: str,
    options: PriceOptions,
    columns: pd.DataFrame | None = None,
) -> Prices:
    """Order the rows, find the step lengths, cut to the dates asked for, and apply the gap rule."""
    rows = order_rows(time, values, source, timezone)
    notes = [f"Dropped {len(time) - len(rows):,} repeated rows."] if len(rows) < len(time) else []
    if hours is not None and not (len(hours) and (np.isfinite(hours) & (hours * 3600 >= 1)).all()):
        raise InputError(f"{source}: every duration_h must be a positive number of hours.")
    hours = infer_hours(time[rows], source, timezone) if hours is None else hours[rows]
    time, hours, given = fill_missing_steps(time[rows], hours, source, timezone)
    rows = np.where(given >= 0, rows[given], -1)

    chosen = _between_dates(time.tz_convert(timezone), options, source, notes)
    time, hours, rows = time[chosen], hours[chosen], rows[chosen]
    values = np.where(rows >= 0, values[rows], np.nan)
    if (absurd := np.flatnonzero(np.abs(values) > MAX_PRICE)).size:
        raise InputError(
            f"{source}: the price at {format_time(time[absurd[0]], timezone)} is "
            f"{values[absurd[0]]:g}. Mend it: the limit is {MAX_PRICE:g} per MWh."
        )
    if (changes := np.flatnonzero(np.diff(hours))).size:
        notes.append(
            f"Steps change from {format_hours(hours[changes[0]])} to "
            f"{format_hours(hours[changes[0] + 1])} at "
            f"{format_time(time[changes[0] + 1], timezone)}."
        )
    values = _apply_gap_rule(time, values, options.gaps, source, timezone, notes)
    others = pd.DataFrame() if columns is None else columns.reset_index(drop=True)
    return Prices(
        time=time,
        hours=hours,
        values=values,
        timezone=timezone,
        currency=options.currency or "",
        source=source,
        columns=others.reindex(rows).reset_index(drop=True),
        notes=tuple(notes),
        config=options.model_dump(mode="json") | {"timezone": timezone},
    )


def _between_dates(
    local_time: pd.DatetimeIndex, options: PriceOptions, source: str, notes: list[str]
) -> slice:
    days = local_time.tz_localize(None).to_numpy().astype("datetime64[D]")
    start = np.datetime64(options.start) if options.start else days[0]
    end = np.datetime64(options.end) if options.end else days[-1]
    inside = np.flatnonzero((days >= start) & (days <= end))
    if not inside.size:
        raise InputError(
            f"prices.start and prices.end ({start} to {end}) select nothing: "
            f"{source} runs from {days[0]} to {days[-1]}."
        )
    if start < days[0] or end > days[-1]:
        notes.append(f"{start} to {end} was asked for, but the data has {days[0]} to {days[-1]}.")
    if options.steps is not None and options.steps < inside.size:
        notes.append(f"Only the first {options.steps:,} steps are used: see prices.steps.")
    return slice(inside[0], inside[: options.steps][-1] + 1)


def _apply_gap_rule(
    time: pd.DatetimeIndex, values: np.ndarray, rule: str, source: str, zone: str, notes: list[str]
) -> np.ndarray:
    missing = np.isnan(values)
    if not missing.any():
        return values
    if missing.all():
        raise InputError(f"{source} has no prices in the chosen dates.")
    first = format_time(time[missing][0], zone)
    found = f"{missing.sum():,} of {len(values):,} steps, first at {first}"
    if rule == "error":
        raise InputError(
            f"{source} has a gap: no price in {found}. Fill it in, or set prices.gaps=idle (no "
            "trading in a gap) or prices.gaps=interpolate. If the clocks changed then, set "
            "prices.timezone."
        )
    if rule == "idle":
        notes.append(f"No price, so no trading, in {found}.")
        return values
    notes.append(f"Interpolated the price in {found}.")
    elapsed = time.asi8 - time.asi8[0]
    return np.where(missing, np.interp(elapsed, elapsed[~missing], values[~missing]), values)
