"""Trade at the market price. Part of every run."""

import numpy as np
import pyomo.environ as pyo

from storageopt.model.block import BuiltInBlock
from storageopt.model.schedule import Schedule
from storageopt.model.window import Window


class PriceTaker(BuiltInBlock):
    """The store is too small to move the price: Brijs et al. (2), Dunbar et al. (5).

    market_revenue[t] = price[t] * net_export[t] * hours[t]
    """

    def build(self, block: pyo.Block, window: Window) -> None:
        window.add_revenue(
            "market_revenue",
            lambda t: window.price[t] * window.hours[t] * window.net_export_mw[t],
        )

    def settle(self, schedule: Schedule) -> dict[str, np.ndarray]:
        price = np.nan_to_num(schedule.prices.values)
        return {"market_revenue": price * schedule.net_export_mw * schedule.hours}
