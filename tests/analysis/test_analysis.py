import numpy as np
import pandas as pd
import pytest

import storageopt as so
from storageopt.analysis.drivers import calendar_instruments
from tests.helpers import series, store, windows


def a_year_earning(profit):
    prices = so.Prices.from_series(series([10, 10 + profit], step="4380h"))
    return so.dispatch(prices, store(), horizon="full")


def test_the_investment_case_by_hand():
    finance = so.Finance(
        energy_cost_per_kwh=0.06,
        power_cost_per_kw=0.04,
        fixed_om_per_kw_year=0.011,
        discount_rate=0.1,
        lifetime_years=2,
        fade_per_year=0.5,
    )
    case = so.analysis.investment_case(a_year_earning(132), finance)
    # -100 now, then 121 and 55.
    assert case.npv == pytest.approx(-100 + 110 + 55 / 1.21)
    assert case.break_even_investment == pytest.approx(110 + 55 / 1.21)
    assert case.annuity == pytest.approx(100 * 1.21 / 2.1)
    assert case.annuity_share_covered == pytest.approx(2.1)
    assert case.irr == pytest.approx((121 + (121**2 + 4 * 5500) ** 0.5) / 200 - 1)
    assert case.payback_years == pytest.approx(100 / 121)
    assert case.break_even_cost_per_kwh == pytest.approx(121 * 11 / 1000)
    assert case.levelised_cost_per_mwh == pytest.approx((121 + 21 * 1.1 + 16) / 1.6)
    assert "note" not in case.attrs


def test_a_store_that_never_pays_has_no_irr_or_payback():
    case = so.analysis.investment_case(a_year_earning(0), so.Finance(fixed_cost=5))
    assert (case.npv, case.irr.isnull(), case.payback_years.isnull()) == (-5, True, True)


def test_the_annuity_of_brijs_et_al():
    assert 475e6 * so.analysis.annuity_factor(0.05, 50) == pytest.approx(26.02e6, abs=5e3)


def test_a_part_of_a_year_is_flagged():
    result = so.dispatch(series([10, 50]), store(), finance=so.Finance(fixed_cost=1))
    assert "scales 0.08333 days to a year" in result.attrs["notes"]


def test_daily_measures_by_hand():
    gains = [30, 10, -20, 0]
    actual = series(np.ravel([[50, 50 + gain] for gain in gains]), step="12h")
    forecast = so.forecasts.FromFile(path=series([0, 1] * 4, step="12h"))
    result = so.dispatch(actual, store(), forecast=forecast, horizon=windows("24h"))
    assert so.analysis.daily_profit(result).tolist() == pytest.approx(gains)
    assert (result.profitable_day_share, result.profitable_day_mean) == pytest.approx((0.5, 20))
    assert (result.profitable_day_std, result.daily_profit_cvar) == pytest.approx((10, -20))
    assert result.sharpe_ratio == pytest.approx(5 / 325**0.5)


def test_the_spread_and_its_break_even_efficiency():
    found = so.analysis.peak_spread(series([40] * 7 + [50] * 12 + [40] * 5, tz="Europe/Berlin"))
    assert found == pytest.approx((50, 40, 10, 0.8))


def test_calms_and_seasons():
    wind = series(np.full(8760, 2000), start="2025-01-01")
    wind["2025-07-01":"2025-07-03"], wind["2025-07-10":"2025-07-10"] = 500, 500
    found = so.analysis.wind_statistics(wind, wind)
    assert (found.calm_spells, found.longest_calm_h, found.calm_share) == (1, 72, 4 / 365)
    summer = (1 - 0.75 * 4 / 92) / (1 - 0.75 * 4 / 365) - 1
    assert found.wind_by_season.sel(season="summer").item() == pytest.approx(summer)


@pytest.fixture(scope="module")
def market():
    """A shock raises the price and lowers the load, which biases plain least squares."""
    random = np.random.default_rng(0)
    time = pd.date_range("2025-01-01", periods=6000, freq="h", tz="UTC")
    shock, wind = random.normal(0, 8, len(time)), random.uniform(1, 50, len(time))
    load = 100 - 0.15 * (time.hour.to_numpy() - 13.0) ** 2 - shock
    return pd.DataFrame(
        {"price": 0.5 * load - 0.6 * wind + shock - 15, "load": load, "wind": wind}, time
    )


def test_instruments_remove_a_planted_bias(market):
    found = so.analysis.price_regression(market.price, market.load, market.wind)
    assert np.polyfit(market.load, market.price, 1)[0] < 0.1
    assert found.coefficient[0, 1:].to_numpy() == pytest.approx([0.5, -0.6], abs=0.04)
    assert f"leaves out {(market.price <= 0).sum()} steps" in found.attrs["note"]


def test_the_regression_agrees_with_linearmodels(market):
    from linearmodels import IV2SLS

    found = so.analysis.price_regression(market.price, market.load, market.wind).sel(form="linear")
    instruments = pd.DataFrame(calendar_instruments(market.index), market.index).add_prefix("z")
    model = IV2SLS(market.price, market[["wind"]].assign(constant=1), market.load, instruments)
    plain, robust = model.fit(cov_type="unadjusted"), model.fit(cov_type="kernel", bandwidth=168)
    terms = list(found.term.to_numpy())
    np.testing.assert_allclose(found.coefficient, plain.params[terms])
    np.testing.assert_allclose(found.standard_error, plain.std_errors[terms])
    np.testing.assert_allclose(found.robust_standard_error, robust.std_errors[terms], rtol=1e-6)
    assert found.r_squared == pytest.approx(plain.rsquared)
    assert found.first_stage_r_squared == pytest.approx(
        plain.first_stage.individual["load"].rsquared
    )
