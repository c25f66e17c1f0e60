"""Solver settings, and what a solve reports."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field, StrictBool

from storageopt.settings import Count, Fraction, Positive, Settings

# A gap smaller than this amount of money counts as closed, whatever the window is worth.
ABSOLUTE_GAP = 1e-6


def _check_model_file(path: Path) -> Path:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise ValueError("it must end in .lp or .mps")
    return path


class Solver(Settings):
    """How windows are solved.

    `name` is any solver that Pyomo knows. `tuned=False` sends HiGHS through Pyomo's ordinary
    interface too. `gap` and `time_limit_s` apply to each window. `write` names an .lp or .mps
    file for window number `write_window`, counted from 0.
    """

    config_key = "solver"

    name: str = "highs"
    tuned: StrictBool = True
    gap: Fraction = 1e-6
    time_limit_s: Positive | None = None
    threads: Annotated[Count, Field(le=1024)] = 1
    options: dict[str, Any] = Field(default_factory=dict)
    write: Annotated[Path, AfterValidator(_check_model_file)] | None = None
    write_window: Annotated[int, Field(ge=0)] = 0


Status = Literal["optimal", "time_limit", "infeasible", "unbounded", "failed"]


class Outcome(NamedTuple):
    """`objective` is NaN without a schedule. `bound` is the most that any schedule can earn."""

    status: Status
    objective: float = float("nan")
    bound: float = float("inf")
    solve_time_s: float = 0.0
    detail: str = ""
    absolute_gap: float = ABSOLUTE_GAP

    @property
    def gap(self) -> float:
        """The proven relative gap, or 0 if it is within `absolute_gap`."""
        shortfall = self.bound - self.objective
        if shortfall <= self.absolute_gap:
            return 0.0
        return shortfall / abs(self.objective) if self.objective else float("inf")
