import numpy as np
import pytest

import storageopt as so
from storageopt.blocks import CycleLimit, PriceTaker, RampLimits
from storageopt.model.schedule import CashFlow
from storageopt.results.settlement import settle
from tests.helpers import series, store


def schedule(charge, discharge, energy, prices=(10, 50), planned=None, **changes):
    charge, discharge = np.array(charge, float), np.array(discharge, float)
    return so.Schedule(
        prices=so.Prices.from_series(series(prices)),
        device=store(**changes),
        charge_mw=charge,
        discharge_mw=discharge,
        energy_mwh=np.array(energy, float),
        net_export_mw=discharge - charge,
        store_inflow_mw=np.zeros(2),
        cash_flows={"market_revenue": CashFlow("market", "revenue", planned=planned)},
    )


def test_a_plan_is_settled_on_what_happened():
    made = schedule([1, 0], [0, 1], [1, 0], prices=(50, 10), planned=np.array([-10.0, 50.0]))
    settled = settle(made, {"market": PriceTaker()})
    assert (settled.expected_profit, settled.cash_flow.sum()) == (40, -40)


@pytest.mark.parametrize(
    ("made", "block", "rule"),
    [
        (schedule([0, 0], [0, 1], [0, 0]), None, "energy balance"),
        (schedule([1, 1], [0, 0], [1, 2]), None, "energy limits"),
        (schedule([1, 0], [0, 1], [1, 0], charge_mw=0.9), None, "charge limits"),
        (schedule([1, 0], [1, 0], [0, 0]), None, "one mode"),
        (schedule([0.2, 0], [0, 0], [0.2, 0.2], min_charge_mw=0.5), None, "minimum charge"),
        (schedule([1, 0], [0, 1], [1, 0], final_mwh=1), None, "final level"),
        (schedule([np.nan, 0], [0, 0], [0, 0]), None, "charge limits"),
        (schedule([1, 0], [0, 1], [1, 0]), RampLimits(per_minute=0.01), "charge ramp up"),
        (schedule([1, 0], [0, 1], [1, 0]), CycleLimit(per_day=0.5), "cycles per day"),
    ],
)
def test_impossible_schedules_are_refused(made, block, rule):
    with pytest.raises(so.SolveError, match=rule):
        settle(made, {"market": PriceTaker(), "other": block or so.Block()})
