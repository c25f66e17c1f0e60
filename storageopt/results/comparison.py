"""A result beside another run of the same case."""

import json

import numpy as np
import xarray as xr

from storageopt.results.schema import COMPARISON_FIELDS, as_variables


def against_optimum(result: xr.Dataset, optimum: xr.Dataset) -> xr.Dataset:
    """The share of the perfect-foresight profit that a result keeps."""
    most = float(optimum.profit)
    values = {
        "perfect_foresight_profit": most,
        "share_of_optimum": float(result.profit) / most if most > 1e-9 else np.nan,
    }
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
