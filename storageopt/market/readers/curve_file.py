"""Tables of resilience curves, and of bids and offers."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from storageopt.errors import InputError
from storageopt.market.bids import Bids
from storageopt.market.curves import Points
from storageopt.market.readers.table import Table, find_column
from storageopt.market.series import TableFile

_SELLS = {
    **dict.fromkeys(("sell", "offer", "supply", "ask", "sale"), True),
    **dict.fromkeys(("buy", "bid", "demand", "purchase"), False),
}


def as_table_input(value: Any) -> TableFile | pd.DataFrame:
    if isinstance(value, str | PathLike):
        return TableFile(value)
    if isinstance(value, TableFile) or (
        isinstance(value, pd.DataFrame) and isinstance(value.index, pd.DatetimeIndex)
    ):
        return value
    raise ValueError("it must be a file, or a pandas DataFrame with a DatetimeIndex")


def read_points(source: TableFile | pd.DataFrame, timezone: str) -> tuple[Points, str]:
    """A column for each volume, or `volume` and `price` columns with a row for each point."""
    table = _table(source, "the DataFrame of curves")
    columns = table.value_columns
    if any("volume" in name.casefold() for name in columns):
        volume_mw, price = (_numbers(table, name) for name in ("volume", "price"))
        return Points(table.time(timezone, repeats=True), volume_mw, price), table.name
    headings = pd.Series(columns).str.replace(r"(?i)\s*MWh?$", "", regex=True).str.replace(",", ".")
    volumes_mw = pd.to_numeric(headings, errors="coerce").to_numpy(dtype=float)
    if (odd := np.flatnonzero(~np.isfinite(volumes_mw))).size:
        raise InputError(
            f"{table.name} has a column {columns[odd[0]]!r}. Head each column of a curve file with "
            "the MW sold, as in time,-500,0,500, or give time, volume and price columns."
        )
    time = table.time(timezone)
    price = np.column_stack([table.numbers(name) for name in columns]).ravel()
    return Points(time.repeat(len(columns)), np.tile(volumes_mw, len(time)), price), table.name


def read_bids(source: TableFile | pd.DataFrame, timezone: str) -> tuple[Bids, str]:
    """Columns `side`, `price` and `volume`, with a row for each order."""
    table = _table(source, "the DataFrame of bids")
    side = table.cells[find_column(table.value_columns, "side", table.name, "A column needed")]
    sells = side.astype(str).str.casefold().map(_SELLS)
    price, volume_mw = (_numbers(table, name) for name in ("price", "volume"))
    if (odd := np.flatnonzero(sells.isna())).size:
        raise InputError(
            f"{table.place(odd[0])}: the side is {side.iloc[odd[0]]!r}. Write buy or sell."
        )
    if (odd := np.flatnonzero(np.isnan(price) | ~(volume_mw >= 0))).size:
        raise InputError(f"{table.place(odd[0])}: an order needs a price and a positive volume.")
    bids = Bids(table.time(timezone, repeats=True), sells.to_numpy(dtype=bool), price, volume_mw)
    return bids, f"the bids in {table.name}"


def _table(source: TableFile | pd.DataFrame, name: str) -> Table:
    return source.table if isinstance(source, TableFile) else Table.of_frame(source, name)


def _numbers(table: Table, name: str) -> np.ndarray:
    return table.numbers(find_column(table.value_columns, name, table.name, "A column needed"))
