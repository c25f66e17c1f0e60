"""Change the prices from some time on: no honest decision before it may change."""

import numpy as np
import pandas as pd
import pytest

import storageopt as so
from storageopt.forecasts import Noisy, Persistence, Setar
from storageopt.policies import DynamicProgramme, FixedHours, ForecastHours
from tests.helpers import store

PRICES = so.synthetic_prices(end="2025-04-05", timezone="Europe/Berlin").to_series()
DEVICE = store(energy_mwh=3, charge_efficiency=0.9)


class MeanOfAll(so.Forecaster):
    def predict(self, past, times):
        return past.groupby(past.index.hour).mean()[times.hour]


def decisions(prices, options):
    prices = so.Prices.from_series(prices, start="2025-03-20", gaps="interpolate")
    return so.dispatch(prices, DEVICE, benchmark="none", **options).net_export_mw.to_series()


def changes(options, cut):
    """Whether the decisions before the cut change, and whether those after it do."""
    cut = pd.Timestamp(cut, tz="Europe/Berlin")
    other = PRICES.where(PRICES.index < cut, 400 - 4 * PRICES)
    differs = (decisions(PRICES, options) - decisions(other, options)).abs() > 1e-9
    before = differs.index < cut.tz_convert(None)
    return bool(differs[before].any()), bool(differs[~before].any())


HONEST = {
    "persistence": {"forecast": Persistence()},
    "odd lag": {"forecast": Persistence(lag="5h")},
    "setar": {"forecast": Setar(window_days=70)},
    "robust setar": {"forecast": Setar(window_days=70, robust=True)},
    "setar at noon": {"forecast": Setar(window_days=70), "horizon": so.Horizon(commit="12h")},
    "a user's": {"forecast": MeanOfAll()},
    "dp on past errors": {"forecast": Persistence(), "policy": DynamicProgramme()},
    "markov": {"policy": DynamicProgramme(model="markov")},
    "blind markov": {"policy": DynamicProgramme(model="markov", sees_price=False)},
    "refitted hours": {"policy": FixedHours(refit_days=1, window_days=4)},
    "forecast hours": {"forecast": Setar(window_days=70), "policy": ForecastHours()},
}


@pytest.mark.parametrize("cut", ["2025-03-28 00:00", "2025-03-30 13:00"])
@pytest.mark.parametrize("name", HONEST)
def test_the_past_does_not_depend_on_the_future(name, cut):
    assert changes(HONEST[name], cut) == (False, True)


def test_fixed_hours_ignore_the_whole_test_span():
    assert changes({"policy": FixedHours(split="day_type")}, "2025-03-20") == (False, False)


def test_a_known_commit_sees_its_own_day_only():
    options = {"forecast": Persistence(), "horizon": so.Horizon(known_commit=True)}
    assert changes(options, "2025-03-28 00:00") == (False, True)
    assert changes(options, "2025-03-28 13:00") == (True, True)


def test_the_check_catches_a_forecast_that_peeks():
    assert changes({"forecast": Noisy()}, "2025-03-28 13:00") == (True, True)


def test_an_interpolated_gap_does_not_leak_the_price_after_it():
    prices = pd.Series([10, np.nan, 90, 90], pd.date_range("2025-01-06", periods=4, freq="h"))
    assert so.Prices.from_series(prices, gaps="interpolate").past(2).tolist() == [10, 10]
