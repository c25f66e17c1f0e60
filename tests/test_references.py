"""Values from an independent model on real prices. Rolling runs may differ by ties: 0.02 %."""

import pytest

from tests.helpers import data_file, run_config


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
