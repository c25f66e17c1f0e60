"""A file of times and prices."""

import re
from dataclasses import replace
from os import PathLike
from typing import Any

from storageopt.errors import InputError
from storageopt.market.prices import PriceOptions, Prices, assemble_prices
from storageopt.market.readers.table import DURATION_COLUMN, read_table

_CURRENCY_SIGNS = {"€": "EUR", "£": "GBP"}


def read_prices(path: str | PathLike[str], *, column: str | None = None, **options: Any) -> Prices:
    """Read prices per MWh from a CSV file whose stamps are the start of each step.

    Args:
        path: The file.
        column: The price column, or a unique part of its name. Default: "price", or the only one.
        timezone: The market's zone. It defines days, and reads stamps that have no offset.
        start, end: Local dates, both included.
        gaps: "error", "idle" (no trading in a gap) or "interpolate".
        currency: A label for money. Default: what the column's name says.
    """
    chosen = PriceOptions(**options)
    table = read_table(path)
    name = table.choose_column(column, "prices.column", default="price")
    if "kwh" in name.lower():
        raise InputError(
            f"Column {name!r} of {table.name} is per kWh. Convert it to a price per MWh."
        )
    chosen = chosen.model_copy(update={"currency": chosen.currency or _currency_in(name)})
    timezone = chosen.timezone or "UTC"
    prices = assemble_prices(
        table.time(timezone),
        table.numbers(name),
        table.numbers(DURATION_COLUMN) if DURATION_COLUMN in table.cells else None,
        f"{table.name} (column {name!r})",
        timezone,
        chosen,
        columns=table.cells[[other for other in table.value_columns if other != name]],
    )
    config = {"path": str(path), "column": name, **prices.config}
    return replace(prices, checksums=table.checksums, config=config)


def _currency_in(column: str) -> str | None:
    found = re.search(r"(\b[A-Z]{3}|[€£$]) ?/ ?MWh", column)
    return _CURRENCY_SIGNS.get(found[1], found[1]) if found else None
