"""The tuned path: compiled arrays on a warm HiGHS, with integers enforced only where needed."""

from __future__ import annotations

import heapq
import math
import time
from functools import cached_property
from itertools import count

import numpy as np

from storageopt.model.compiler import Arrays, Program
from storageopt.model.highs import WarmHighs
from storageopt.model.rounding import Rounder
from storageopt.model.solver import ABSOLUTE_GAP, Outcome, Solver

# A warm relaxation costs a small part of one call to HiGHS's integer solver, and most windows
# close within a few. Past this many, its cuts and presolve pay for themselves.
MAX_NODES = 30

# These heuristics cost more than they save on models of this size.
_INTEGER_OPTIONS = {
    "mip_abs_gap": ABSOLUTE_GAP,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class TunedBackend:
    """Solves the windows of one shape."""

    path = "tuned"

    def __init__(self, program: Program, solver: Solver) -> None:
        self._program, self._solver = program, solver
        self._lean = WarmHighs(program, solver, "lean")
        self._rounder = Rounder(program)
        self._solution = np.empty(0)
        self._deadline = math.inf

    @cached_property
    def _relaxation(self) -> WarmHighs:
        return WarmHighs(self._program, self._solver, "relaxed")

    @cached_property
    def _integer(self) -> WarmHighs:
        options = {"mip_rel_gap": self._solver.gap, **_INTEGER_OPTIONS}
        return WarmHighs(self._program, self._solver, "integer", **options)

    def solve(self, vector: np.ndarray) -> Outcome:
        """Try the lean LP. Only if its optimum breaks a row that it left out, go further."""
        self._deadline = time.perf_counter() + (self._solver.time_limit_s or math.inf)
        arrays = self._program.arrays(self._program.extend(vector))
        self._lean.update(arrays)
        self._rounder.update(arrays)
        status = self._lean.run(self._seconds_left())
        if status == "unbounded":
            return self._enforce_integers(arrays, math.inf)
        if status != "optimal":
            return Outcome(status, detail=self._lean.describe_status())
        objective = self._lean.objective()
        self._solution, fits = self._rounder.complete(self._lean.solution())
        if fits:
            return Outcome("optimal", objective, objective)
        return self._enforce_integers(arrays, objective)

    def read(self, vector: np.ndarray) -> np.ndarray:
        return self._program.read(self._solution, self._program.extend(vector))

    def _seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def _enforce_integers(self, arrays: Arrays, bound: float) -> Outcome:
        columns = self._rounder.columns
        lower, upper = arrays.column_lower[columns], arrays.column_upper[columns]
        self._relaxation.update(arrays)
        outcome = self._branch(np.ceil(lower), np.floor(upper), bound)
        if outcome.status == "time_limit" and self._seconds_left() > 0:
            outcome = self._solve_as_integer_programme(arrays, outcome)
        self._relaxation.bound(columns, lower, upper)
        return outcome

    def _branch(self, lower: np.ndarray, upper: np.ndarray, bound: float) -> Outcome:
        """Branch and bound on the warm relaxation: dive, then take the best open node.

        The status is "time_limit" if nodes are left open, for whatever reason.
        """
        relaxation, rounder, order = self._relaxation, self._rounder, count()
        best, closed_bound = -math.inf, -math.inf
        waiting: list[tuple[float, int, np.ndarray, np.ndarray]] = []
        node: tuple[float, np.ndarray, np.ndarray] | None = (bound, lower, upper)
        for _ in range(MAX_NODES):
            while node is None and waiting:
                negated, _, lower, upper = heapq.heappop(waiting)
                if self._worth_exploring(-negated, best):
                    node = (-negated, lower, upper)
                else:
                    closed_bound = max(closed_bound, -negated)
            if node is None:
                break
            _, lower, upper = node
            relaxation.bound(rounder.columns, lower, upper)
            status = relaxation.run(self._seconds_left())
            if status not in ("optimal", "infeasible"):
                break
            node = None
            if status == "infeasible":
                continue
            objective = relaxation.objective()
            if not self._worth_exploring(objective, best):
                closed_bound = max(closed_bound, objective)
                continue
            relaxed = relaxation.solution()
            rounded, broken = rounder.round(relaxed)
            if broken is None:
                best, self._solution = objective, rounded
                continue
            value = relaxed[rounder.columns[broken]]
            split = min(max(math.floor(value), lower[broken]), upper[broken] - 1)
            below, above = upper.copy(), lower.copy()
            below[broken], above[broken] = split, split + 1
            near, far = ((lower, below), (above, upper))[:: 1 if value - split < 0.5 else -1]
            node = (objective, *near)
            heapq.heappush(waiting, (-objective, next(order), *far))
        open_bound = max(node[0] if node else -math.inf, -waiting[0][0] if waiting else -math.inf)
        proven = max(best, closed_bound, open_bound)
        if best == -math.inf:
            return Outcome("infeasible" if proven == best else "time_limit", bound=proven)
        return Outcome(
            "time_limit" if self._worth_exploring(proven, best) else "optimal", best, proven
        )

    def _worth_exploring(self, bound: float, best: float) -> bool:
        return best == -math.inf or bound - best > max(ABSOLUTE_GAP, self._solver.gap * abs(best))

    def _solve_as_integer_programme(self, arrays: Arrays, so_far: Outcome) -> Outcome:
        integer = self._integer
        integer.load(arrays)
        if not math.isnan(so_far.objective):
            everything = np.arange(len(self._solution), dtype=np.int32)
            integer.highs.setSolution(len(everything), everything, self._solution)
        status = integer.run(self._seconds_left())
        if status not in ("optimal", "time_limit"):
            return Outcome(status, detail=integer.describe_status())
        if not integer.has_solution():
            return so_far
        self._solution, objective = integer.solution(), integer.objective()
        bound = min(so_far.bound, integer.highs.getInfo().mip_dual_bound)
        # Whole only to a tolerance, which a large power limit magnifies: fix them and solve again.
        whole = np.rint(self._solution[self._rounder.columns])
        self._relaxation.bound(self._rounder.columns, whole, whole)
        if self._relaxation.run(math.inf) == "optimal":
            self._solution, objective = self._relaxation.solution(), self._relaxation.objective()
        return Outcome(status, objective, bound)
