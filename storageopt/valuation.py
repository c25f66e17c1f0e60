"""The flow from prices to a dataset: decide, settle, record."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from storageopt.analysis.finance import Finance, investment_case
from storageopt.analysis.risk import risk_measures
from storageopt.blocks.device_constraints import DeviceConstraints
from storageopt.blocks.price_taker import PriceTaker
from storageopt.blocks.trading_gaps import TradingGaps
from storageopt.device import Device
from storageopt.errors import InputError
from storageopt.market.prices import Prices
from storageopt.model.block import Block
from storageopt.model.problem import Problem
from storageopt.model.solver import Solver
from storageopt.policies.horizon import FULL, Horizon
from storageopt.policies.optimize import check_first_window, optimize
from storageopt.results.dataset import extended, make_dataset
from storageopt.results.provenance import Provenance
from storageopt.results.settlement import settle
from storageopt.settings import snake_case

_CORE_BLOCK_NAMES = ("device", "market", "gaps")


@dataclass(frozen=True)
class Case:
    """One run, with its files read, so that it can travel to a worker."""

    prices: Prices
    device: Device
    blocks: dict[str, Block]
    horizon: Horizon
    solver: Solver
    price_effect: PriceTaker
    finance: Finance

    @property
    def components(self) -> list[Any]:
        """The parts that a user's own code can supply."""
        return list(self.blocks.values())

    def describe(self) -> tuple[dict[str, Any], dict[str, str]]:
        """The resolved config, and the checksums of the data that it names."""
        record = Provenance(self.prices.checksums)
        config = {
            "prices": self.prices.config,
            "device": record.settings(self.device, "device"),
            "horizon": record.settings(self.horizon, "horizon"),
            "blocks": {
                name: record.component(block, f"blocks.{name}")
                for name, block in self.blocks.items()
            },
            "price_effect": record.component(self.price_effect, "price_effect"),
            "finance": record.settings(self.finance, "finance"),
            "solver": record.settings(self.solver, "solver"),
        }
        return config, record.checksums

    def check(self) -> None:
        """Raise what can be found wrong without solving."""
        check_first_window(self._problem(), self.horizon, self.solver)

    def run(self, progress: bool = False) -> xr.Dataset:
        problem = self._problem()
        schedule = optimize(problem, self.horizon, self.solver, progress)
        result = make_dataset(schedule, settle(schedule, problem.blocks), *self.describe())
        result = extended(result, risk_measures(result))
        if self.finance.given:
            result = extended(result, investment_case(result, self.finance))
        return result

    def _problem(self) -> Problem:
        core: dict[str, Block] = {"device": DeviceConstraints(), "market": self.price_effect}
        self.price_effect.check_inputs(self.prices, self.device, self.solver)
        if np.isnan(self.prices.values).any():
            core["gaps"] = TradingGaps()
        return Problem(self.prices, self.device, core | self.blocks)


def dispatch(
    prices: Prices | pd.Series,
    device: Device,
    blocks: Iterable[Block] | Mapping[str, Block] = (),
    *,
    horizon: Horizon | Literal["full"] | None = None,
    price_effect: PriceTaker | None = None,
    finance: Finance | None = None,
    solver: Solver | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Schedule a store on these prices, and settle the schedule.

    Args:
        prices: From `read_prices`, or a Series with a DatetimeIndex.
        device: The store.
        blocks: Further constraints, costs and revenues, as a list or by name.
        horizon: Default: plan 48 h and keep 24 h. "full" is one window.
        price_effect: Such as `blocks.PiecewisePrice(slope=0.01)`. Default: none.
        finance: Costs, for the investment case.
        solver: Default: HiGHS on the tuned path.
        progress: Show a progress bar when the run is long and the output is a terminal.

    Raises:
        InputError: An input is wrong.
        SolveError: A window has no valid schedule.
    """
    if isinstance(horizon, str) and horizon == FULL:
        horizon = Horizon(lookahead=FULL, commit=FULL)
    horizon, solver = horizon or Horizon(), solver or Solver()
    expect("device", device, Device, "a storageopt.Device")
    expect("horizon", horizon, Horizon, "a storageopt.Horizon, or 'full'")
    expect("solver", solver, Solver, "a storageopt.Solver")
    assert isinstance(horizon, Horizon)
    price_effect, finance = price_effect or PriceTaker(), finance or Finance()
    expect("price_effect", price_effect, PriceTaker, "a block such as blocks.PiecewisePrice")
    expect("finance", finance, Finance, "a storageopt.Finance")
    parts = (name_blocks(blocks), horizon, solver, price_effect, finance)
    return Case(as_prices(prices), device, *parts).run(progress)


def as_prices(prices: Prices | pd.Series) -> Prices:
    expect("prices", prices, Prices | pd.Series, "the result of read_prices, or a pandas Series")
    return prices if isinstance(prices, Prices) else Prices.from_series(prices)


def expect(name: str, value: Any, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        found = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise InputError(f"{name} must be {wanted}, not {found}.")


def name_blocks(blocks: Iterable[Block] | Mapping[str, Block]) -> dict[str, Block]:
    expect("blocks", blocks, Iterable, "a list of blocks")
    named = dict(blocks) if isinstance(blocks, Mapping) else {}
    for block in () if isinstance(blocks, Mapping) else blocks:
        name = base = snake_case(type(block).__name__)
        while name in named or name in _CORE_BLOCK_NAMES:
            name = f"{base}_{len(named) + 1}" if name == base else f"{name}_"
        named[name] = block
    for name, block in named.items():
        expect("Each block", block, Block, "an instance of a storageopt.Block subclass")
        if isinstance(block, PriceTaker):
            raise InputError(f"Give {type(block).__name__} as price_effect, not among the blocks.")
        if name in _CORE_BLOCK_NAMES or not str(name).isidentifier():
            raise InputError(
                f"A block cannot be called {name!r}. Use letters, digits and _, and none of: "
                f"{', '.join(_CORE_BLOCK_NAMES)}."
            )
    return named
