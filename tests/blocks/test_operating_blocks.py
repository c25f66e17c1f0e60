import numpy as np
import pytest

import storageopt as so
from storageopt.blocks import CycleLife, CycleLimit, Inflow, RampLimits, RunningCosts
from tests.helpers import profit, series, store, windows


def test_ramps_start_from_rest_and_carry_across_windows():
    device, ramp = store(energy_mwh=4, initial_mwh=4), RampLimits(per_minute=0.25 / 60)
    assert profit([100] * 4, device, [ramp], horizon=windows("2h")) == pytest.approx(250)


def test_ramp_directions_are_separate_and_scale_with_the_step():
    ramp = RampLimits(discharge_up_per_minute=0.02)
    result = so.dispatch(series([0, 100, 100, 0], "15min"), store(initial_mwh=1), [ramp])
    assert result.discharge_mw[:3].values == pytest.approx([0.3, 0.6, 0.9])
    assert profit([0, 100], blocks=[RampLimits(charge_down_per_minute=0.5 / 60)]) == pytest.approx(
        50
    )


def test_ramps_can_make_the_mode_switch_bind_at_positive_prices():
    # Charging and discharging at once would let the net flow move twice as fast.
    prices, ramp = [1, 1, 100, 100, 100], [RampLimits(per_minute=0.25 / 60)]
    one_mode, both = (
        so.dispatch(series(prices), store(energy_mwh=9, initial_mwh=1, simultaneous=allowed), ramp)
        for allowed in (False, True)
    )
    assert (both.charge_mw * both.discharge_mw).max() > 0.01
    assert one_mode.profit < both.profit - 1


@pytest.mark.parametrize(("high", "expected"), [(60, 1.1416), (90, 22.283)])
def test_cycle_life(high, expected):
    wear = CycleLife(energy_cost_per_kwh=100, cycles=5000, calendar_years=10)
    result = so.dispatch(series([50, high]), store(), [wear])
    assert result.profit == pytest.approx(expected, rel=5e-5)
    assert result.profit == pytest.approx(float(result.market_revenue - result.wear_cost))


def test_wear_is_settled_once_over_the_whole_run():
    wear = CycleLife(energy_cost_per_kwh=100, cycles=5000, calendar_years=10)
    result = so.dispatch(series([50, 90, 70, 69]), store(), [wear], horizon=windows("2h"))
    assert result.wear_cost == pytest.approx(100_000 * (1 / 5000 - 4 / 87_600))
    assert result.expected_profit == pytest.approx(float(result.profit))


def test_cycle_limit_carries_within_a_day():
    limit = [CycleLimit(per_day=1)]
    assert profit([0, 100, 0, 100], blocks=limit, horizon=windows("2h")) == pytest.approx(100)


@pytest.mark.parametrize("horizon", [None, "full", windows("2h"), windows("10h", "4h")])
def test_cycle_limit_follows_local_days_through_a_clock_change(horizon):
    prices = series([0, 100] * 36 + [0], start="2025-10-25", tz="Europe/Berlin")
    result = so.dispatch(prices, store(), [CycleLimit(per_day=2)], horizon=horizon)
    by_day = prices.index.date
    assert result.charge_mw.to_series().groupby(by_day).sum().max() == pytest.approx(2)


def test_running_costs():
    costs = RunningCosts(charge_per_mwh=10, discharge_per_mwh=10)
    result = so.dispatch(series([0, 100]), store(), [costs])
    assert result.cash_flow.values == pytest.approx([-10, 90])
    assert (result.profit, result.running_cost) == pytest.approx((80, 20))


def test_inflow_is_stored_and_the_rest_spilled():
    river = Inflow(inflow_mw=series([3, 0]))
    result = so.dispatch(series([10, 100]), store(charge_mw=0), [river])
    assert result.profit == pytest.approx(110)
    assert result.spill_mw.values == pytest.approx([1, 0])


def test_a_full_store_can_pass_inflow_straight_through():
    device = store(initial_mwh=1, final_mwh=1, charge_efficiency=0.9)
    assert profit([50, 50], device, [Inflow(inflow_mw=1)]) == pytest.approx(100)


def test_outflow_must_be_bought():
    assert profit([10, 100], blocks=[Inflow(outflow_mw=0.25)]) == pytest.approx(-10 + 50)


def test_spill_is_no_way_to_buy_at_negative_prices():
    assert profit([-10] * 5, blocks=[Inflow()]) == pytest.approx(10)


def test_inflow_that_cannot_be_held_or_is_negative_is_refused():
    with pytest.raises(so.SolveError, match="spill = false"):
        profit([1, 1], blocks=[Inflow(inflow_mw=3, spill=False)])
    with pytest.raises(so.InputError, match=r"blocks\.inflow\.inflow_mw is -1"):
        profit([1, 1], blocks=[Inflow(inflow_mw=-1)])


def test_no_trading_in_a_gap():
    prices = so.Prices.from_series(series([10, np.nan, 50]), gaps="idle")
    result = so.dispatch(prices, store())
    assert result.net_export_mw.values == pytest.approx([-1, 0, 1])
    assert result.profit == pytest.approx(40)
