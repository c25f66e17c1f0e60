import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import storageopt as so
from docs.examples.daily_throughput import DailyThroughput
from tests.helpers import ROOT, SERIAL, comparable, run_config, series, store, write_prices

WEEK = ("prices.end=2025-01-07", "executor.workers=1", "report=false")


def test_a_grid_has_a_dimension_for_each_key_and_each_case_equals_its_own_run(command):
    assert command("-m", "device.power_mw=5,10,20", "device.energy_mwh=20,40", *WEEK)[0] == 0
    result = so.load("results")
    assert result.profit.dims == ("power_mw", "device_energy_mwh")
    alone = run_config("device.power_mw=5", "device.energy_mwh=40", WEEK[0])
    case = so.select_case(result, power_mw=5, device_energy_mwh=40)
    xr.testing.assert_equal(comparable(case), comparable(alone))
    assert case.attrs == alone.attrs
    table = pd.read_csv("results/summary.csv")
    assert list(table.columns[:2]) == ["power_mw", "device_energy_mwh"]
    np.testing.assert_allclose(table["profit"], result.profit.values.ravel())
    axes = {"device.power_mw": [5, 10, 20], "device.energy_mwh": np.array([20, 40])}
    in_python = so.sweep(axes, SERIAL | {"prices.end": "2025-01-07"})
    xr.testing.assert_equal(comparable(in_python), comparable(result))


def test_different_years_zones_and_resolutions_combine(command):
    write_prices("a.csv", [10, 50], start="2023-06-01")
    write_prices("b [€].csv", [0, 0, 100, 100], step="15min", start="2024-06-01")
    files, zones = "prices.path=a.csv,b [€].csv", "prices.timezone=UTC,Europe/Berlin"
    assert command("-m", files, zones, "device.charge_efficiency=1", *WEEK[1:])[0] == 0
    result = so.load("results")
    np.testing.assert_allclose(result.profit.sel(timezone="UTC"), [375, 475])
    np.testing.assert_allclose(result.duration_h.sum("time").sel(timezone="UTC"), [2, 1])
    case = so.select_case(result, path="b [€].csv", timezone="Europe/Berlin")
    assert (list(case.price), case.attrs["timezone"]) == ([0, 0, 100, 100], "Europe/Berlin")


def test_a_failed_case_is_named_and_the_others_finish(command):
    write_prices("p.csv", [10, 50])
    status, _, errors = command("-m", "prices.path=p.csv", "device.final_mwh=0,5,20", *WEEK[1:2])
    result = so.load("results")
    assert (status, list(result.failed)) == (1, [False, False, True])
    assert "final_mwh=20 failed" in errors
    assert "infeasible" in result.error[2].item()
    assert list(result.profit.notnull()) == [True, True, False]
    with pytest.raises(so.InputError, match="failed"):
        so.select_case(result, final_mwh=20)
    assert command("-m", "prices.path=p.csv", "device.final_mwh=19.5,20", *WEEK[1:2])[0] == 1


def test_a_cost_that_a_case_lacks_is_zero_and_totals_only_drops_the_steps(command):
    blocks = "blocks=[],[cycle_life]"
    assert command("-m", blocks, "sweep.totals_only=true", *WEEK)[0] == 0
    result = so.load("results")
    assert set(result.dims) == {"blocks"}
    assert result.wear_cost.sel(blocks="[]") == 0
    np.testing.assert_allclose(result.profit, result.market_revenue - result.wear_cost)


def test_keys_with_the_same_last_part_keep_their_whole_names():
    blocks = {"a": DailyThroughput(1), "b": DailyThroughput(1)}
    axes = {"blocks.a.mwh_per_day": [6, 24], "blocks.b.mwh_per_day": [3, 12]}
    result = so.sweep(axes, SERIAL, prices=series([0, 100]), device=store(), blocks=blocks)
    assert result.profit.dims == ("blocks_a_mwh_per_day", "blocks_b_mwh_per_day")
    np.testing.assert_allclose(result.profit, [[25, 50], [25, 100]])


def test_a_swept_power_moves_both_sides_of_a_given_device():
    result = so.sweep(
        {"device.power_mw": [0.5, 1]}, SERIAL, prices=series([0, 100]), device=store()
    )
    np.testing.assert_allclose(result.profit, [50, 100])


def test_a_study_file_finds_its_data_beside_itself(command, tmp_path):
    (tmp_path / "site").mkdir()
    write_prices("site/p.csv", [0, 100])
    (tmp_path / "site/mine.yaml").write_text(
        "set: {prices.path: p.csv, device.charge_efficiency: 1, device.discharge_efficiency: 1}\n"
        "sweep:\n"
        "  size: {device.power_mw: [1, 2], device.energy_mwh: [4, 8]}\n"
        "  costs:\n"
        "    free: {}\n"
        "    dear: {blocks: [running_costs], blocks.running_costs.charge_per_mwh: 1e1}\n"
    )
    assert command("study=site/mine.yaml", *WEEK[1:])[0] == 0
    result = so.load("results")
    np.testing.assert_allclose(result.profit, [[100, 90], [200, 180]])
    assert list(result.device_energy_mwh) == [4, 8]
    assert command("study=site/mine.yaml", "study.costs=dear", *WEEK[1:])[0] == 0
    np.testing.assert_allclose(so.load("results").profit, [[90], [180]])
    assert "study.size" in command("study=site/mine.yaml", "device.power_mw=3")[2]


def test_an_override_replaces_a_studys_values():
    settings = SERIAL | {"prices.end": "2025-01-03", "blocks.cycle_limit.per_day": 0}
    result = so.study(ROOT / "docs/examples/sizes.yaml", settings)
    assert result.profit.shape == (3, 1)
    assert not result.profit.any()


def test_duration_gives_the_capacity(command):
    assert command("-m", "device.power_mw=5,10", "device.duration_h=4", *WEEK)[0] == 0
    configs = [json.loads(text) for text in so.load("results").case_config.values]
    assert [config["device"]["energy_mwh"] for config in configs] == [20, 40]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("device.charge_efficiency=0.9,90", "In the case device.charge_efficiency=90"),
        ("blocks=[inflow] blocks.inflow.inflow_mw=1,-1", "at least 0"),
        ("solver.name=highs,nothing", "cannot find"),
        ("device=battery,batery", "Did you mean battery"),
        ("device.power_mw=range(1,200) device.energy_mwh=range(1,200)", "sweep.max_cases"),
        ("device.power_mw=range(1,5000)", "sweep.totals_only"),
        ("device.power_mw=range(1,1e12)", "Sweep fewer"),
        ("device.power_mw=interval(1,2)", "lists no values"),
        ("device.power_mw=5,5", "twice"),
        ("device.power_mw=5,6 device.charge_mw=1 device.discharge_mw=1", "no effect"),
        ("device.duration_h=1,3 device.energy_mwh=10", "only one"),
        ("executor.workers=1,2", "cannot be swept"),
        ("device.power_mw=5,6 executor.workers=0", "executor.workers"),
        ("device.power_mw=5,6 solver.write=a.lp", "single run"),
        ("study=nothing", "neither"),
        ("study.size=1", "no study"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_case_runs(command, tmp_path, arguments, message):
    status, _, errors = command("-m", *arguments.split())
    assert (status, message in errors) == (2, True), errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a study"),
        ("sweep: [", "YAML"),
        ("swep: {}", "Did you mean sweep"),
        ("sweep: {device.power_mw: 5}", "list of values"),
        ("sweep: {device.power_mw: []}", "no values"),
        ("sweep: {size: {device.power_mw: [1], device.energy_mwh: [1, 2]}}", "as many"),
        ("sweep: {device.power_mw: [1], size: {device.power_mw: [1]}}", "swept twice"),
        ("set: [1]", "must map"),
        ("sweep:\n  device: [battery]\n  device: [huntorf]", "duplicate"),
    ],
)
def test_a_bad_study_file_gets_one_message(command, tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    status, _, errors = command("study=s.yaml")
    assert (status, message in errors) == (2, True), errors
