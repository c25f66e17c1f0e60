import numpy as np
import pytest

import storageopt as so
from storageopt.blocks import DepthWear, RunningCosts
from tests.helpers import profit, series, store, windows

# A full cycle of 1 MWh costs 100. The quarters cost 25, 75, 125 and 175 per MWh.
WEAR = DepthWear(energy_cost_per_kwh=100, cycles=1000, segments=4)


@pytest.mark.parametrize(("spread", "depth"), [(20, 0), (50, 0.25), (100, 0.5), (200, 1)])
def test_a_wider_spread_pays_for_a_deeper_cycle(spread, depth):
    result = so.dispatch(series([0, spread]), store(), [WEAR])
    assert result.energy_mwh[0] == pytest.approx(depth)
    assert result.depth_wear_cost == pytest.approx(100 * depth**2)
    assert result.rainflow_wear_cost == pytest.approx(100 * depth**2)
    assert result.rainflow_cycles == (depth > 0)
    assert result.capacity_fade == pytest.approx(0.2 * depth**2 / 1000)


def test_depth_carries_across_windows():
    """Had each hour a fresh shallow segment, it would sell a quarter in each."""
    sold = profit([50] * 4, store(initial_mwh=1), [WEAR], horizon=windows("1h"))
    assert sold == pytest.approx(0.25 * (50 - 25))


@pytest.mark.parametrize("seed", range(10))
def test_the_segments_cost_what_rainflow_counts(seed):
    """Xu et al. show this in the limit. It is exact when every level is at a segment's edge."""
    prices = series(np.random.default_rng(seed).uniform(0, 400, 40))
    result = so.dispatch(prices, store(power_mw=0.5, final_mwh=0), [WEAR], horizon="full")
    assert result.depth_wear_cost > 100
    assert result.depth_wear_cost == pytest.approx(float(result.rainflow_wear_cost))
    assert result.profit == pytest.approx(float(result.objective[0]))


def test_an_exponent_of_one_is_a_cost_per_mwh():
    prices = series(np.random.default_rng(0).uniform(0, 400, 60))
    flat = DepthWear(energy_cost_per_kwh=100, cycles=1000, exponent=1)
    device = store(discharge_efficiency=0.8)
    expected = profit(prices, device, [RunningCosts(discharge_per_mwh=100 / 0.8)])
    assert profit(prices, device, [flat]) == pytest.approx(expected)
