from dataclasses import dataclass

import pyomo.environ as pyo

import storageopt as so


@dataclass(frozen=True)
class DailyThroughput(so.Block):
    """Cap the energy sold in a window.

    sum_t discharge[t] * hours[t] <= mwh_per_day * sum_t hours[t] / 24
    """

    mwh_per_day: float

    def build(self, block: pyo.Block, window: so.Window) -> None:
        sold = sum(window.discharge_mw[t] * window.hours[t] for t in window.steps)
        days = sum(window.hours[t] for t in window.steps) / 24
        block.limit = pyo.Constraint(expr=sold <= self.mwh_per_day * days)
