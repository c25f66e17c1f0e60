"""The flow from prices to a dataset: decide, settle, record."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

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
from storageopt.policies.optimize import optimize
from storageopt.results.dataset import make_dataset
from storageopt.results.provenance import Provenance
from storageopt.results.settlement import settle
from storageopt.settings import snake_case

_CORE_BLOCK_NAMES = ("device", "market", "gaps")


def dispatch(
    prices: Prices | pd.Series,
    device: Device,
    blocks: Iterable[Block] | Mapping[str, Block] = (),
    *,
    horizon: Horizon | Literal["full"] | None = None,
    solver: Solver | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Schedule a store on these prices, and settle the schedule.

    Args:
        prices: From `read_prices`, or a Series with a DatetimeIndex.
        device: The store.
        blocks: Further constraints, costs and revenues, as a list or by name.
        horizon: Default: plan 48 h and keep 24 h. "full" is one window.
        solver: Default: HiGHS on the tuned path.
        progress: Show a progress bar when the run is long and the output is a terminal.

    Raises:
        InputError: An input is wrong.
        SolveError: A window has no valid schedule.
    """
    if isinstance(prices, pd.Series):
        prices = Prices.from_series(prices)
    if isinstance(horizon, str) and horizon == FULL:
        horizon = Horizon(lookahead=FULL, commit=FULL)
    horizon, solver = horizon or Horizon(), solver or Solver()
    _expect("prices", prices, Prices, "the result of read_prices, or a pandas Series")
    _expect("device", device, Device, "a storageopt.Device")
    _expect("horizon", horizon, Horizon, "a storageopt.Horizon, or 'full'")
    _expect("solver", solver, Solver, "a storageopt.Solver")
    assert isinstance(horizon, Horizon)

    named = _name_blocks(blocks)
    core: dict[str, Block] = {"device": DeviceConstraints(), "market": PriceTaker()}
    if np.isnan(prices.values).any():
        core["gaps"] = TradingGaps()
    problem = Problem(prices, device, core | named)
    schedule = optimize(problem, horizon, solver, progress)
    settlement = settle(schedule, problem.blocks)

    record = Provenance(prices.checksums)
    config = {
        "prices": prices.config,
        "device": record.settings(device, "device"),
        "horizon": record.settings(horizon, "horizon"),
        "blocks": {name: record.component(b, f"blocks.{name}") for name, b in named.items()},
        "solver": record.settings(solver, "solver"),
    }
    return make_dataset(schedule, settlement, config, record.checksums)


def _expect(name: str, value: Any, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        found = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise InputError(f"{name} must be {wanted}, not {found}.")


def _name_blocks(blocks: Iterable[Block] | Mapping[str, Block]) -> dict[str, Block]:
    _expect("blocks", blocks, Iterable, "a list of blocks")
    named = dict(blocks) if isinstance(blocks, Mapping) else {}
    for block in () if isinstance(blocks, Mapping) else blocks:
        name = base = snake_case(type(block).__name__)
        while name in named or name in _CORE_BLOCK_NAMES:
            name = f"{base}_{len(named) + 1}" if name == base else f"{name}_"
        named[name] = block
    for name, block in named.items():
        _expect("Each block", block, Block, "an instance of a storageopt.Block subclass")
        if name in _CORE_BLOCK_NAMES or not str(name).isidentifier():
            raise InputError(
                f"A block cannot be called {name!r}. Use letters, digits and _, and none of: "
                f"{', '.join(_CORE_BLOCK_NAMES)}."
            )
    return named
