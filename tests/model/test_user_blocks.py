import numpy as np
import pyomo.environ as pyo
import pytest

import storageopt as so
from storageopt.blocks import CycleLife, RunningCosts
from tests.helpers import ORDINARY, profit, series, store, windows

PRICES = [10, 50, 30, 80]


def block_of(build, **methods):
    members = {"build": lambda self, block, window: build(block, window), **methods}
    return type("Mine", (so.Block,), members)()


def run(build, prices=PRICES, device=None, **options):
    options.setdefault("horizon", windows("2h"))
    return so.dispatch(series(prices), device or store(), [block_of(build)], **options)


def test_a_block_is_built_once_for_each_shape():
    built = []
    result = run(lambda block, window: built.append(len(window.steps)), [*PRICES * 5, 1])
    assert built == [2, 1]
    assert result.attrs["solver_path"] == "tuned"


@pytest.mark.parametrize(
    "is_dear",
    [
        lambda window, t: window.price[t] > 20,
        lambda window, t: pyo.value(window.price[t]) > 20,
        lambda window, t: window.price[t].value > 20,
        lambda window, t: window.time[t].hour > 0,
    ],
)
def test_a_block_that_reads_numbers_sees_each_windows_own(is_dear):
    def build(block, window):
        for t in window.steps:
            if is_dear(window, t):
                window.charge_mw[t].fix(0)

    result = run(build)
    assert result.profit == pytest.approx(40)
    assert "built for each window" in result.attrs["notes"]


def test_a_price_copied_into_a_parameter_is_not_frozen():
    def build(block, window):
        block.first = pyo.Param(mutable=True, initialize=window.price[0])
        window.add_cost("fee", lambda t: block.first * 0.1 * window.charge_mw[t])

    assert run(build).fee == pytest.approx(1 + 3)


@pytest.mark.parametrize("solver", [None, ORDINARY])
def test_state_series_grid_power_and_outputs(solver):
    def build(block, window):
        sun_mw = window.series("sun", series([0, 2, 0, 1]))
        window.add_grid_power(sun_mw)
        peak = window.state("peak_mw", 0.0)
        window.record("peak_before_mw", [peak for _ in window.steps], unit="MW")
        last = window.net_export_mw[window.kept_steps[-1]]
        window.carry("peak_mw", pyo.Expr_if(last >= peak, last, peak))

    result = run(build, solver=solver)
    assert result.profit == pytest.approx(40 + 50 + 2 * 50 + 80)
    assert result.peak_before_mw.values == pytest.approx([0, 0, 3, 3])
    assert result.peak_before_mw.attrs["units"] == "MW"


def test_look_ahead_costs_are_not_counted():
    def build(block, window):
        window.add_cost("rent", [2.0 for _ in window.steps])

    assert run(build, horizon=windows("3h", "1h")).rent == pytest.approx(8)


def test_a_required_block_is_built_first_or_named():
    mine = block_of(lambda block, window: window.require(CycleLife).excess_mwh.fix(0))
    wear = CycleLife(energy_cost_per_kwh=0, cycles=4380, calendar_years=2)
    assert profit([0, 100], blocks=[mine, wear]) == pytest.approx(50)
    with pytest.raises(so.InputError, match="requires a CycleLife"):
        profit([0, 100], blocks=[mine])


def quadratic(block, window):
    window.add_cost("heat", lambda t: window.price[t] * window.discharge_mw[t] ** 2)


def test_what_cannot_be_compiled_goes_through_pyomo():
    result = run(quadratic, [0.001, 100], store(simultaneous=True))
    assert result.attrs["solver_path"] == "pyomo"
    assert result.profit == pytest.approx(25, abs=1e-2)


def test_highs_refuses_a_quadratic_with_integers_and_scip_takes_it():
    with pytest.raises(so.InputError, match=r"not linear.*solver\.name=scip"):
        run(quadratic, [0, 100])
    pytest.importorskip("pyscipopt")
    assert run(quadratic, [0, 100], solver=so.Solver(name="scip")).profit == pytest.approx(25, 1e-3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda b, w: w.charge, r"AttributeError.*test_user_blocks\.py, line"),
        (lambda b, w: w.add_cost("fee", sum(w.charge_mw.values())), "one amount per step"),
        (lambda b, w: w.add_cost("fee", [1]), "one value for each"),
        (lambda b, w: w.add_cost("profit", [1, 1]), "name profit"),
        (lambda b, w: w.add_cost("a/b", [1, 1]), "letters, digits"),
        (lambda b, w: w.add_cost("fee", [np.nan, 1]), "NaN"),
        (lambda b, w: w.state("x", 0), "never set"),
        (lambda b, w: w.carry("x", 0), "window.state"),
        (lambda b, w: w.periods("7h"), "not a calendar period"),
        (lambda b, w: w.series("x", "wind"), "no other column"),
        (lambda b, w: setattr(b, "goal", pyo.Objective(expr=w.charge_mw[0])), "objective"),
    ],
)
def test_mistakes_in_a_block_get_a_message(build, message):
    with pytest.raises(so.InputError, match=message):
        run(build)


def test_unbounded_revenue_is_named():
    def build(block, window):
        block.free = pyo.Var(window.steps)
        window.add_revenue("windfall", block.free)

    with pytest.raises(so.SolveError, match="without limit"):
        run(build)


def test_a_class_in_place_of_a_block_is_refused():
    with pytest.raises(so.InputError, match="not the class RunningCosts"):
        profit(PRICES, blocks=[RunningCosts])
