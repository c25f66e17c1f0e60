"""What is to be scheduled: a store, a market and the blocks that apply."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from storageopt.device import Device
from storageopt.errors import InputError
from storageopt.market.clock import period_numbers
from storageopt.market.prices import Prices
from storageopt.market.series import values_by_step
from storageopt.model.block import Block


class Span(NamedTuple):
    """A window's steps in the run: `start:stop` are planned and `start:kept_stop` are kept."""

    start: int
    kept_stop: int
    stop: int


@dataclass(frozen=True, eq=False)
class Problem:
    """`blocks` is keyed by name, and includes the device's constraints and the market."""

    prices: Prices
    device: Device
    blocks: dict[str, Block]
    _series: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    _periods: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    def series(self, key: str, source: Any, minimum: float) -> np.ndarray:
        """An input on the steps of the whole run, resolved once for each key."""
        if key not in self._series:
            values = values_by_step(source, self.prices, key)
            if (low := np.flatnonzero(values < minimum)).size:
                raise InputError(
                    f"{key} is {values[low[0]]:g} at {self.prices.label(low[0])}, "
                    f"but it must be at least {minimum:g}."
                )
            self._series[key] = values
        return self._series[key]

    def period_starts(self, period: str) -> np.ndarray:
        """For each step, whether it opens a period of the local calendar."""
        if period not in self._periods:
            numbers = period_numbers(self.prices.local_time, period)
            self._periods[period] = np.append(True, np.diff(numbers) != 0)
        return self._periods[period]

    def describe(self, span: Span) -> str:
        return f"window from {self.prices.label(span.start)} to {self.prices.label(span.stop)}"
