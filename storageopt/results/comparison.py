"""A result beside another run of the same case."""

import json

import numpy as np
import xarray as xr

from storageopt.market.clock import HOURS_PER_YEAR
from storageopt.results.dataset import device_of
from storageopt.results.schema import COMPARISON_FIELDS, as_variables


def against_optimum(
    result: xr.Dataset, optimum: xr.Dataset, bare_profit: float | None
) -> xr.Dataset:
    """The share of the optimum that a result keeps: of added value, if there is a `bare_profit`."""
    kept, most = float(result.profit), float(optimum.profit)
    values = {"perfect_foresight_profit": most}
    if bare_profit is not None:
        kept, most = float(result.added_value), most - bare_profit
        values["perfect_foresight_added_value"] = most
    values["share_of_optimum"] = kept / most if most > 1e-9 else np.nan
    found = xr.Dataset(as_variables(COMPARISON_FIELDS, values, result.attrs["currency"]))
    if (optimum.status != "optimal").any():
        found.attrs["note"] = (
            "The perfect-foresight profit stopped at its time limit, with a gap of "
            f"{float(optimum.gap.max()):.2%}. Try benchmark=rolling."
        )
    elif optimum.sizes["window"] > 1:
        lookahead = json.loads(optimum.attrs["config"])["horizon"]["lookahead"]
        found.attrs["note"] = (
            f"The perfect-foresight profit is that of rolling {lookahead} windows."
        )
    return found


def against_bare_site(result: xr.Dataset, bare_profit: float | None) -> xr.Dataset:
    """What the store adds. `bare_profit` is None if the site cannot run without it."""
    bare = np.nan if bare_profit is None else bare_profit
    added = float(result.profit) - bare
    mw_years = device_of(result).rated_mw * float(result.span_h) / HOURS_PER_YEAR
    values = {
        "profit_without_store": bare,
        "added_value": added,
        "added_value_per_mw_year": added / (mw_years or np.nan),
    }
    found = xr.Dataset(as_variables(COMPARISON_FIELDS, values, result.attrs["currency"]))
    if bare_profit is None:
        found.attrs["note"] = (
            "The site has no valid schedule without the store, so there is no added value, and "
            "no investment case."
        )
    return found
