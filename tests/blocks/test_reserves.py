import pytest

import storageopt as so
from storageopt.blocks import Availability, GridLimit, Reserves, RunningCosts
from tests.helpers import profit, run_config, series, store, windows


def reserve(direction, price=10, **more):
    product = {"direction": direction, "price": price, "length": "1h", "sustain_h": 0}
    return Reserves(products={"r": product | more})


@pytest.mark.parametrize(
    ("block", "changes", "held_mw"),
    [
        (reserve("up"), {}, 1),
        (reserve("up", max_mw=0.3), {}, 0.3),
        (reserve("up", sustain_h=1), {"initial_mwh": 0.5, "discharge_efficiency": 0.8}, 0.4),
        (reserve("down", sustain_h=1), {"initial_mwh": 0.6, "charge_efficiency": 0.8}, 0.5),
        (reserve("symmetric", sustain_h=0.5), {"initial_mwh": 0.2}, 0.4),
    ],
)
def test_power_and_energy_limit_what_is_held(block, changes, held_mw):
    result = so.dispatch(series([0, 0]), store(final_mwh="initial", **changes), [block])
    assert result.r_mw.values == pytest.approx([held_mw] * 2)
    assert result.r_revenue == pytest.approx(20 * held_mw)


def test_arbitrage_and_reserve_share_the_power():
    """Selling 1 MW at 50 beats holding it for 10. While charging, 2 MW upward are free."""
    result = so.dispatch(series([0, 50]), store(), [reserve("up")])
    assert (result.r_mw.values.tolist(), result.profit) == ([2, 0], 70)


def test_a_product_has_one_volume_for_its_length_even_across_windows():
    block = reserve("up", price=series([10, 0, 0, 0]), length="2h", max_mw=1)
    prices, full = series([0, 50, 0, 0]), store(initial_mwh=1)
    assert profit(prices, full, [block]) == 50
    assert profit(prices, full, [block], horizon=windows("1h")) == 10


def test_periods_follow_the_local_clock():
    prices = series([0] * 8, start="2025-10-26", tz="Europe/Berlin")
    paid = series([1, 0, 0, 0, 0, -1, 0, 0], start="2025-10-26", tz="Europe/Berlin")
    block = reserve("up", price=paid, length="4h", max_mw=1)
    assert so.dispatch(prices, store(), [block]).r_mw.values.tolist() == [1] * 5 + [0] * 3


def test_activation_passes_through_the_store():
    """0.1 MWh goes out and 0.1 in each hour. At 80 % in, 0.02 MWh is lost, and wear is paid."""
    block = reserve("symmetric", price=100, activation=0.1, activation_premium_per_mwh=5)
    device = store(initial_mwh=0.5, charge_efficiency=0.8)
    result = so.dispatch(series([10, 10]), device, [block, RunningCosts(discharge_per_mwh=20)])
    assert result.energy_mwh.values == pytest.approx([0.48, 0.46])
    assert result.r_revenue == pytest.approx(2 * 101)
    assert (result.running_cost, result.charged_mwh) == pytest.approx((4, 0.2))
    assert result.equivalent_cycles == pytest.approx(0.16)


@pytest.mark.parametrize("limit", [GridLimit(export_mw=0.3, import_mw=0), Availability(share=0.3)])
def test_called_reserves_must_fit_other_limits(limit):
    # With no import allowed, the store sells 0.15 MW so that it can be called down by as much.
    symmetric = profit([0, 0], store(initial_mwh=1), [reserve("symmetric"), limit])
    assert symmetric == pytest.approx(3 if isinstance(limit, GridLimit) else 6)
    assert profit([0, 0], store(charge_mw=0), [reserve("up"), limit]) == pytest.approx(6)


def test_an_outage_moves_the_trade():
    assert profit([10, 20, 90, 50], blocks=[Availability(share=series([0, 1, 0.25, 1]))]) == 40


def test_products_are_added_and_removed_by_overrides():
    result = run_config(
        "prices.steps=48",
        "blocks=[reserves]",
        "blocks.reserves.products.afrr_down=null",
        "+blocks.reserves.products.fcr={direction:symmetric,price:20,sustain_h:0.25}",
    )
    assert result.fcr_revenue > 0
    assert "afrr_up_revenue" in result and "afrr_down_revenue" not in result


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length": "5h"}, r"blocks.reserves.products.r.length is '5h'"),
        ({"activation": 10}, "write 90 % as 0.9"),
        ({"sustain": 1}, "Did you mean sustain_h"),
    ],
)
def test_bad_products_are_named(changes, message):
    with pytest.raises(so.InputError, match=message):
        reserve("up", **changes)
