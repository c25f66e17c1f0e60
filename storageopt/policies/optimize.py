"""The rolling optimiser: solve a window, keep its first part, carry the state on."""

from collections import defaultdict

import numpy as np
from tqdm import tqdm

from storageopt.errors import InputError
from storageopt.model.assembly import CORE_READINGS
from storageopt.model.block import BuiltInBlock
from storageopt.model.parameters import Inputs
from storageopt.model.planner import Planner
from storageopt.model.problem import Problem, Span
from storageopt.model.schedule import CashFlow, Output, Schedule
from storageopt.model.solver import Solver
from storageopt.policies.horizon import Horizon


def check_first_window(problem: Problem, horizon: Horizon, solver: Solver) -> None:
    """Build the first window, which reads every input of the run, and do not solve it."""
    span = horizon.spans(problem.prices)[0]
    # A user's block may count on a window's length. The built-in ones fail as well on two steps.
    if all(isinstance(block, BuiltInBlock) for block in problem.blocks.values()):
        span = Span(*(min(edge, span.start + 2) for edge in span))
    price = np.nan_to_num(problem.prices.values[span.start : span.stop])
    Planner(problem, solver).shape_for(Inputs(span, price, {}))


def optimize(problem: Problem, horizon: Horizon, solver: Solver, progress: bool) -> Schedule:
    spans = horizon.spans(problem.prices)
    if solver.write and solver.write_window >= len(spans):
        raise InputError(
            f"solver.write_window is {solver.write_window}, but the windows are numbered "
            f"0 to {len(spans) - 1}."
        )
    price = np.nan_to_num(problem.prices.values)
    planner = Planner(problem, solver)
    # Zero where a name is missing: a block may add a cost or an output in some windows only.
    by_step: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(price)))
    outputs: dict[str, Output] = {}
    cash_flows: dict[str, CashFlow] = {}
    state: dict[str, float] = {}
    windows = []
    shown = (
        tqdm(spans, unit=" windows", delay=1.0, leave=False, disable=None) if progress else spans
    )
    for span in shown:
        plan = planner.plan(Inputs(span, price[span.start : span.stop], state))
        for name, values in zip(plan.model.step_names, plan.by_step, strict=True):
            by_step[name][span.start : span.kept_stop] = values
        for name in plan.model.outputs:
            if name not in outputs:
                outputs[name] = Output(plan.model.outputs[name][0], by_step[name])
        for name, money in plan.model.money.items():
            if name not in cash_flows:
                amounts = by_step[name] if money.by_step else None
                cash_flows[name] = CashFlow(money.block, money.kind, amounts)
        state.update(plan.state)
        windows.append((span.start, plan.outcome))
    return Schedule(
        prices=problem.prices,
        device=problem.device,
        **{name: by_step[name] for name in CORE_READINGS},
        outputs=outputs,
        cash_flows=cash_flows,
        windows=windows,
        notes=dict.fromkeys(planner.notes, False),
        solver_path=" and ".join(sorted(planner.paths)),
    )
