import numpy as np
import pandas as pd
import pytest

import storageopt as so
from storageopt.policies import FixedHours, ForecastHours
from tests.helpers import series, store


def shaped(days, by_hour, start="2025-01-06", tz="UTC"):
    flat = series(np.full(24 * days, 50), start=start, tz=tz)
    return pd.Series(flat.index.hour.map(lambda hour: by_hour.get(hour, 50.0)), flat.index)


def run(prices, policy, device=None, start=None):
    prices = so.Prices.from_series(prices, start=start)
    return so.dispatch(prices, device or store(), policy=policy, benchmark="none")


def hours_of(result, side):
    clock = result.indexes["time"].tz_localize("UTC").tz_convert(result.attrs["timezone"])
    return sorted(set(clock.hour[result[f"{side}_mw"] > 0]))


@pytest.mark.parametrize("start", ["2025-03-20", "2025-10-16"])
@pytest.mark.parametrize("policy", [FixedHours(periods=2), ForecastHours(periods=2)])
def test_blocks_keep_to_the_clock_when_it_changes(policy, start):
    prices = shaped(15, {4: 10, 5: 20, 17: 90, 18: 110}, start, "Europe/Berlin")
    result = run(prices[:-1], policy, store(energy_mwh=2, charge_efficiency=0.8))
    assert (hours_of(result, "charge"), hours_of(result, "discharge")) == ([4, 5], [17, 18])
    assert float(result.profit / result.discharged_mwh) == pytest.approx(100 - 15 / 0.8)


def test_buying_can_be_the_evening_before():
    result = run(shaped(10, {22: 10, 8: 90}), FixedHours(), start="2025-01-12")
    assert (hours_of(result, "charge"), float(result.profit)) == ([22], 3 * 80)


@pytest.mark.parametrize(("objective", "hour"), [("mean", 9), ("median", 12), ("sharpe", 15)])
def test_each_objective_has_its_own_favourite(objective, hour):
    prices = shaped(20, {3: 49, 15: 60})
    prices[prices.index.hour == 12] = np.resize([70, 80], 20)
    prices[prices.index.hour == 3] += np.resize([0, 0.1], 20)
    prices["2025-01-10 09:00"] = 2000
    result = run(prices, FixedHours(objective=objective), start="2025-01-22")
    assert hours_of(result, "discharge") == [hour]


def test_weekends_get_their_own_hours():
    prices = shaped(28, {3: 10, 17: 90})
    prices[(prices.index.day_of_week >= 5) & (prices.index.hour == 11)] = 120
    pooled, split = (
        run(prices, FixedHours(split=s), start="2025-01-27") for s in ("none", "day_type")
    )
    assert (float(pooled.profit), float(split.profit)) == pytest.approx((7 * 80, 5 * 80 + 2 * 110))


@pytest.mark.parametrize(("idle", "expected"), [(False, -1), (True, 0)])
def test_a_falling_day_is_traded_or_sat_out(idle, expected):
    assert (
        run(series(np.arange(24, 0, -1)), ForecastHours(idle_when_negative=idle)).profit == expected
    )


@pytest.mark.parametrize(
    ("policy", "start", "message"),
    [
        (FixedHours(window_days=30), None, "needs 30 days"),
        (FixedHours(), "2025-01-08", "too little history"),
        (FixedHours(train_end="2025-01-12"), "2025-01-11", "overlaps"),
        (FixedHours(periods=2), None, "stores 2 MWh, but the device holds 1"),
        (ForecastHours(periods=2), None, "stores 2 MWh"),
    ],
)
def test_bad_spans_and_lengths_are_refused(policy, start, message):
    with pytest.raises(so.InputError, match=message):
        run(shaped(10, {3: 10}), policy, start=start)
