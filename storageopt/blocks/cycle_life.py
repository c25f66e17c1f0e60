"""The cost of cycling a store to its end before age would."""

import numpy as np
import pyomo.environ as pyo

from storageopt.device import Device
from storageopt.market.clock import HOURS_PER_YEAR
from storageopt.model.block import BuiltInBlock
from storageopt.model.schedule import Schedule
from storageopt.model.window import Window
from storageopt.settings import NonNegative, Positive


class CycleLife(BuiltInBlock):
    """Brijs et al. (9)-(10): cycles are free up to the rate that lasts the calendar life.

    used        = sum_t charge[t] * hours[t] * charge_efficiency / energy_mwh
    over_rate:    excess_cycles >= used - cycles * sum_t hours[t] / (8760 * calendar_years)
    wear_cost   = excess_cycles * 1000 * energy_cost_per_kwh * energy_mwh / cycles

    Each window plans with this cost. Settlement applies it once to the whole run, so that quiet
    days make up for busy ones, and spreads it over the steps by their cycles.
    """

    energy_cost_per_kwh: NonNegative
    cycles: Positive
    calendar_years: Positive

    def build(self, block: pyo.Block, window: Window) -> None:
        device = window.device
        charged_mwh = sum(window.charge_mw[t] * window.hours[t] for t in window.steps)
        used = charged_mwh * device.charge_efficiency / device.energy_mwh
        block.excess_cycles = pyo.Var(within=pyo.NonNegativeReals)
        block.over_rate = pyo.Constraint(
            expr=block.excess_cycles >= used - self._free_cycles(sum(window.hours))
        )
        window.add_cost("wear_cost", self._cost_per_cycle(device) * block.excess_cycles)

    def settle(self, schedule: Schedule) -> dict[str, np.ndarray]:
        cycles = schedule.cycles
        excess = cycles.sum() - self._free_cycles(schedule.hours.sum())
        paid_share = excess / cycles.sum() if excess > 0 else 0.0
        return {"wear_cost": self._cost_per_cycle(schedule.device) * paid_share * cycles}

    def _free_cycles(self, hours: float) -> float:
        return self.cycles * hours / (HOURS_PER_YEAR * self.calendar_years)

    def _cost_per_cycle(self, device: Device) -> float:
        return 1000 * self.energy_cost_per_kwh * device.energy_mwh / self.cycles
