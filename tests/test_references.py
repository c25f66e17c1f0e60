"""Values from an independent model on real prices. Rolling runs may differ by ties: 0.02 %."""

import pytest

import storageopt as so
from tests.helpers import data_file, run_config, store


def run_on(name, *overrides):
    return run_config(f"prices.path={data_file(f'clean/{name}.csv')}", *overrides)


def test_pumped_hydro_in_belgium():
    result = run_on("be_2014", "device=pumped_hydro")
    assert result.attrs["solver_path"] == "tuned"
    assert result.profit == pytest.approx(11_225_774, rel=2e-4)
    assert result.charged_mwh == pytest.approx(897_200, abs=200)
    assert result.discharged_mwh == pytest.approx(672_900, abs=150)
    assert result.full_load_share == pytest.approx(0.315, abs=1e-3)
    assert result.operating_share == pytest.approx(0.395, abs=1e-3)


def test_pumped_hydro_in_one_window():
    result = run_on("be_2014", "device=pumped_hydro", "horizon=full")
    assert result.profit == pytest.approx(11_225_864.3, abs=0.1)


@pytest.mark.parametrize(("simultaneous", "expected"), [("false", 825_389), ("true", 827_749)])
def test_battery_in_germany(simultaneous, expected):
    result = run_on(
        "de_2024", "prices.timezone=Europe/Berlin", f"device.simultaneous={simultaneous}"
    )
    assert result.profit == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("device.energy_mwh=10", 50_395.72),
        ("device.energy_mwh=15", 61_283.52),
        ("device.energy_mwh=20", 65_839.51),
        ("device.power_mw=12", 60_340.86),
        ("device.power_mw=18", 63_995.32),
        ("device=dinorwig", 53_337_816),
    ],
)
def test_dunbar_optima(override, expected):
    result = run_on("gb_2013", "device=dunbar_li_ion", "horizon=full", override)
    assert result.profit == pytest.approx(expected, rel=2e-7)


def brijs(*overrides):
    curves = data_file("clean/be_2014_resilience_synthetic.csv")
    return run_on("be_2014", "device=pumped_hydro", f"price_effect.curves={curves}", *overrides)


@pytest.mark.parametrize(
    ("month", "exact", "lower", "upper"),
    [
        ("01", 75_559, 75_077, 79_462),
        ("04", 78_901, 77_380, 82_285),
        ("07", 8_256, 7_151, 9_787),
        ("10", 46_522, 44_185, 49_775),
    ],
)
def test_price_maker_windows(month, exact, lower, upper):
    window = (f"prices.start=2014-{month}-01", "prices.steps=48", "horizon=full")
    result = brijs(*window, "price_effect=piecewise", "price_effect.gap=1e-6")
    assert result.profit == pytest.approx(exact, abs=1)
    for bound, expected in (("lower", lower), ("upper", upper)):
        result = brijs(*window, "price_effect=stepwise", f"price_effect.bound={bound}")
        assert result.expected_profit == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("model", "expected"), [("ex_post", 5.54e6), ("piecewise", 8.50e6)])
def test_price_maker_year(model, expected):
    result = brijs(f"price_effect={model}")
    assert result.profit == pytest.approx(expected, rel=1.5e-3)
    assert result.gap.max() <= 1e-4


@pytest.mark.parametrize(
    ("reading", "li_ion", "dinorwig"),
    [
        (
            "forecast=noisy forecast.max_error=0.3 policy.model=point policy.sees_price=false",
            -53,
            40,
        ),
        ("forecast=noisy forecast.max_error=0.3 policy.model=point", 61, 93),
        ("policy.spread=0.3", 72, 96),
    ],
)
def test_dunbar_readings(reading, li_ion, dinorwig):
    settings = ("policy=dp", "horizon=full", "benchmark=none", *reading.split())
    for device, optimum, share in (
        ("dunbar_li_ion", 50_396, li_ion),
        ("dinorwig", 53_337_816, dinorwig),
    ):
        profit = run_on("gb_2013", f"device={device}", *settings).profit
        assert 100 * profit / optimum == pytest.approx(share, abs=2 if "point" in reading else 0.6)


@pytest.mark.parametrize(
    ("efficiency", "expected"),
    [
        (0.7, [6.27, 6.49, 6.36, 6.07, 3.19]),
        (0.8, [11.73, 11.98, 11.86, 11.61, 8.85]),
        (0.9, [15.98, 16.24, 16.14, 15.92, 13.25]),
    ],
)
def test_giulietti_fixed_hours(efficiency, expected):
    file = data_file("clean/gb_2011_2016.csv")
    prices = so.read_prices(file, timezone="Europe/London", start="2015-01-01", end="2015-12-31")
    device = store(power_mw=290, energy_mwh=870, charge_efficiency=efficiency)
    costs = [so.blocks.RunningCosts(charge_per_mwh=1.84, discharge_per_mwh=2.16)]
    for periods, per_mwh in zip((1, 2, 3, 4, 6), expected, strict=True):
        policy = so.policies.FixedHours(periods=periods)
        result = so.dispatch(prices, device, costs, policy=policy, benchmark="none")
        assert result.profit / result.discharged_mwh == pytest.approx(per_mwh, abs=0.02)


def test_giulietti_peak_and_off_peak():
    file = data_file("clean/gb_2011_2016.csv")
    prices = so.read_prices(file, timezone="Europe/London", start="2011-11-01", end="2014-11-30")
    assert so.analysis.peak_spread(prices)[:2] == pytest.approx((51.24, 40.75), abs=0.01)
