"""Blocks to one Pyomo model, and the record of which windows that model can serve."""

from __future__ import annotations

import logging
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple, TypeVar

import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters

from storageopt.errors import InputError, StorageoptError, describe_fault
from storageopt.model.block import Block
from storageopt.model.parameters import MODES, Inputs, Mode, Parameters
from storageopt.model.piecewise.pieces import PiecewiseRevenue
from storageopt.model.problem import Problem, Span
from storageopt.model.window import Window

Fact = TypeVar("Fact", bound=Hashable)

CORE_READINGS = ("charge_mw", "discharge_mw", "energy_mwh", "net_export_mw", "store_inflow_mw")


class Money(NamedTuple):
    block: str
    kind: Literal["cost", "revenue"]
    amounts: list[Any]
    by_step: bool


class BlockError(InputError):
    """A block's own code raised an exception."""

    def __init__(self, message: str, block: str = "") -> None:
        super().__init__(message)
        self.block = block


class WindowModel:
    """The Pyomo model of one window shape.

    `readings` are the expressions to evaluate after a solve: the kept steps of each name in
    `step_names`, then each value in `carried`.
    """

    def __init__(self, problem: Problem, first: Inputs, mode: Mode) -> None:
        self.problem, self.first = problem, first
        self.model = pyo.ConcreteModel(name="storageopt")
        self.model.blocks = pyo.Block()
        self.parameters = Parameters(self.model, first, mode)
        self.money: dict[str, Money] = {}
        self.outputs: dict[str, tuple[str, list[Any]]] = {}
        self.carried: dict[str, Any] = {}
        self.declared: set[tuple[str, str]] = set()
        self.cuts: set[int] = set()
        self.price_readers: set[str] = set()
        self.price_fixers: set[str] = set()
        self.piecewise: PiecewiseRevenue | None = None
        self.single_use_reason = ""
        self._facts: list[tuple[Callable[[Span], Hashable], Hashable]] = []
        self._stack: list[str] = []
        self._built: dict[str, pyo.Block] = {}
        self.window = Window(self)
        for name in problem.blocks:
            self._build(name)
        for name, block in problem.blocks.items():
            self._call(name, block.finish)
        self._add_objective_and_readings()

    @property
    def building(self) -> str:
        return self._stack[-1]

    def specialise(self, fact: Callable[[Span], Fact]) -> Fact:
        """A fact about this window. The model then serves only windows that share it."""
        value = fact(self.first.span)
        self._facts.append((fact, value))
        return value

    def bind_to_window(self, reason: str) -> None:
        self.single_use_reason = reason

    def serves(self, span: Span) -> bool:
        """For a window with the same step lengths and kept steps."""
        return all(fact(span) == value for fact, value in self._facts)

    def blocks_tied_to_the_forecast(self) -> Iterator[str]:
        """Those whose money cannot be settled by reading it again at the actual prices."""
        for name in sorted({money.block for money in self.money.values()} & self.price_readers):
            if type(self.problem.blocks[name]).settle is not Block.settle:
                continue
            if self.parameters.mode != "symbolic" or name in self.price_fixers:
                yield name
                continue
            prices = set(map(id, self.window._price.values()))
            block = self._built[name]
            parts = [row.expr for row in block.component_data_objects(pyo.Constraint)]
            parts += [
                end for v in block.component_data_objects(pyo.Var) for end in (v.lower, v.upper)
            ]
            if any(id(p) in prices for part in parts for p in identify_mutable_parameters(part)):
                yield name

    def claim_dataset_name(self, name: str) -> None:
        if not (isinstance(name, str) and name.isascii() and name.isidentifier()):
            raise InputError(
                f"Block {self.building} uses the name {name!r}. Use letters, digits and _ only."
            )
        if name in self.money or name in self.outputs or name in CORE_READINGS:
            raise InputError(f"Block {self.building} uses the name {name}, which is taken.")

    def add_money(
        self, name: str, kind: Literal["cost", "revenue"], amounts: list[Any], by_step: bool
    ) -> None:
        self.money[name] = Money(self.building, kind, amounts, by_step)

    def build_required(self, kind: type[Block]) -> pyo.Block:
        for name, block in self.problem.blocks.items():
            if isinstance(block, kind) and name in self._stack:
                raise InputError(f"Blocks {name} and {self.building} require each other.")
            if isinstance(block, kind):
                return self._build(name)
        raise InputError(f"Block {self.building} requires a {kind.__name__} block. Add one.")

    def _build(self, name: str) -> pyo.Block:
        if name in self._built:
            return self._built[name]
        block = self._built[name] = pyo.Block()
        self.model.blocks.add_component(name, block)
        self._call(name, self.problem.blocks[name].build)
        return block

    def _call(self, name: str, method: Callable[[pyo.Block, Window], None]) -> None:
        self._stack.append(name)
        try:
            method(self._built[name], self.window)
        except StorageoptError:
            raise
        except Exception as error:
            raise BlockError(f"Block {name} failed: {describe_fault(error)}", name) from error
        if any(True for _ in self._built[name].component_objects(pyo.Objective, active=True)):
            raise InputError(
                f"Block {name} has an objective of its own. Use window.add_cost or add_revenue."
            )
        self._stack.pop()

    def _add_objective_and_readings(self) -> None:
        for key, value in self.carried.items():
            if value is None:
                raise InputError(f"{key} is read with window.state, but never set with carry.")
        self.model.profit = pyo.Objective(
            expr=sum(
                sum(money.amounts) if money.kind == "revenue" else -sum(money.amounts)
                for money in self.money.values()
            ),
            sense=pyo.maximize,
        )
        by_step = {name: getattr(self.window, name) for name in CORE_READINGS}
        by_step |= {name: values for name, (_, values) in self.outputs.items()}
        by_step |= {name: money.amounts for name, money in self.money.items() if money.by_step}
        self.step_names = list(by_step)
        self.readings = [values[t] for values in by_step.values() for t in self.window.kept_steps]
        self.readings.extend(self.carried.values())


def assemble(problem: Problem, inputs: Inputs) -> WindowModel:
    """Build a window's model, reusable unless a block needs the numbers themselves."""
    reader = ""
    with quiet_pyomo():
        for mode in MODES:
            try:
                built = WindowModel(problem, inputs, mode)
                break
            except BlockError as error:
                if mode == MODES[-1]:
                    raise
                reader = reader or error.block
    if reader:
        built.bind_to_window(f"block {reader} reads the value of a price, series or state")
    return built


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs what it is about to raise; the user should get one message."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
