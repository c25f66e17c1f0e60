"""A result in a few lines for the terminal."""

import json

import xarray as xr

from storageopt.market.clock import HOURS_PER_YEAR


def format_money(amount: float, currency: str) -> str:
    digits = 0 if abs(amount) >= 1000 else 2
    return f"{round(amount, digits) + 0.0:,.{digits}f} {currency}".strip()


def describe_store(device: dict[str, float]) -> str:
    power = f"{device['discharge_mw']:,g} MW"
    if device["charge_mw"] != device["discharge_mw"]:
        power = f"{device['charge_mw']:,g} MW in, {power} out"
    round_trip = device["charge_efficiency"] * device["discharge_efficiency"]
    return f"{power}, {device['energy_mwh']:,g} MWh, {100 * round_trip:.4g} % round trip"


def summary_lines(result: xr.Dataset) -> list[tuple[str, str]]:
    """Labelled lines: what was read, what it is worth, and what to be careful of."""
    config, currency = json.loads(result.attrs["config"]), result.attrs["currency"]
    years = float(result.span_h) / HOURS_PER_YEAR
    per_mw = f"{format_money(float(result.profit_per_mw_year), currency)} per MW and year"
    if years < 0.99:
        per_mw += f" (scaled up from {float(result.span_h) / 24:,.3g} days)"
    flows = [
        f"{item.attrs['long_name']} {format_money(float(item), currency)}"
        for item in result.data_vars.values()
        if "kind" in item.attrs
    ]
    cycles = float(result.equivalent_cycles)
    optimal = int((result.status == "optimal").sum())
    return [
        ("Prices", result.attrs["prices"]),
        ("Store", describe_store(config["device"])),
        *([("Blocks", ", ".join(config["blocks"]))] if config["blocks"] else []),
        ("Profit", format_money(float(result.profit), currency)),
        ("", per_mw),
        *([("", ", ".join(flows))] if len(flows) > 1 else []),
        ("Cycles", f"{cycles:,.1f} ({cycles / years / 365:.2f} a day)"),
        (
            "Solved",
            f"{optimal:,} of {result.sizes['window']:,} windows optimal, by "
            f"{result.attrs['solver']} on the {result.attrs['solver_path']} path",
        ),
        *(("Note", note) for note in json.loads(result.attrs["notes"])),
    ]
