"""The dataset's fixed variables: their dimension, unit and meaning."""

from functools import cache
from importlib.metadata import version
from typing import NamedTuple

FORMAT_VERSION = 1


class Field(NamedTuple):
    """`{money}` in a unit stands for the currency."""

    dimension: str | None
    unit: str
    meaning: str


FIELDS = {
    "duration_h": Field("time", "h", "length of the step"),
    "price": Field("time", "{money}/MWh", "market price without the store"),
    "realized_price": Field("time", "{money}/MWh", "price at which the step was settled"),
    "charge_mw": Field("time", "MW", "charging power at the grid side"),
    "discharge_mw": Field("time", "MW", "discharging power at the grid side"),
    "net_export_mw": Field("time", "MW", "power sold at the grid connection"),
    "energy_mwh": Field("time", "MWh", "stored energy at the end of the step"),
    "cash_flow": Field("time", "{money}", "all revenues less all costs"),
    "profit": Field(None, "{money}", "settled profit, after running and wear costs"),
    "expected_profit": Field(None, "{money}", "the same schedule as the policy valued it"),
    "profit_per_mw_year": Field(None, "{money}/MW/year", "profit per rated MW and 8,760 h"),
    "span_h": Field(None, "h", "length of the run"),
    "charged_mwh": Field(None, "MWh", "energy charged, at the grid side"),
    "discharged_mwh": Field(None, "MWh", "energy discharged, at the grid side"),
    "equivalent_cycles": Field(None, "1", "energy stored by charging, over capacity"),
    "full_load_share": Field(None, "1", "share of time at full charge or discharge power"),
    "operating_share": Field(None, "1", "share of time charging or discharging"),
    "window_start": Field("window", "", "start of the window, in UTC"),
    "status": Field("window", "", "optimal, or time_limit"),
    "objective": Field("window", "{money}", "planned profit of the window, look-ahead included"),
    "gap": Field("window", "1", "proven relative gap between objective and the best possible"),
    "solve_time_s": Field("window", "s", "time spent solving"),
}
RESERVED_NAMES = {*FIELDS, "time", "local_time", "window", "failed", "error", "currency", "prices"}


def attributes(unit: str, meaning: str, currency: str) -> dict[str, str]:
    unit = unit.replace("{money}", currency or "currency")
    return {"long_name": meaning, **({"units": unit} if unit else {})}


@cache
def base_attributes() -> dict[str, int | str]:
    versions = {f"{name}_version": version(name) for name in ("storageopt", "pyomo", "highspy")}
    return {"format_version": FORMAT_VERSION, **versions}
