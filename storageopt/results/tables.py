"""A result as the tables that spreadsheets open."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr


def summary_table(result: xr.Dataset) -> pd.DataFrame:
    """One row, with a column for each total."""
    totals = {name: item.item() for name, item in result.data_vars.items() if not item.dims}
    labels = {"currency": result.attrs["currency"], "prices": result.attrs["prices"]}
    return pd.DataFrame([totals | labels])


def schedule_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each step, stamped in UTC and on the market's clock."""
    time = result.indexes["time"]
    wall_clock = time.tz_localize("UTC").tz_convert(result.attrs["timezone"]).tz_localize(None)
    table = pd.DataFrame(
        {
            "time": np.datetime_as_string(time.to_numpy(), unit="s", timezone="UTC"),
            "local_time": np.datetime_as_string(wall_clock.to_numpy(), unit="s"),
            **{
                name: item.to_numpy()
                for name, item in result.data_vars.items()
                if item.dims == ("time",)
            },
        }
    )
    return table.assign(data="synthetic") if result.attrs["synthetic"] else table


def write_csv(table: pd.DataFrame, path: Path) -> None:
    # Nine decimals drop the solver's noise and keep every meaningful digit.
    table.round(9).to_csv(path, index=False, encoding="utf-8")
