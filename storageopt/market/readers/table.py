"""A CSV file as a table of text cells, and its columns as times or numbers."""

from __future__ import annotations

import csv
import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from storageopt.errors import InputError
from storageopt.market.prices import to_utc

DURATION_COLUMN = "duration_h"
_TIME_NAMES = ("time", "timestamp", "datetime", "date")
_EMPTY_CELLS = ("", "-", "nan", "na", "n/a", "#n/a", "null", "none")
_YEAR_FIRST = r"\d{4}[-/]\d\d?[-/]\d\d?(?:[T ]|$)"
_WITH_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"


@dataclass(frozen=True, eq=False)
class Table:
    """`cells` holds stripped text, indexed by line number."""

    name: str
    cells: pd.DataFrame
    checksums: dict[str, str]

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, name: str) -> Table:
        cells = frame.rename(columns=str).rename_axis("time").reset_index()
        return cls(name, cells.assign(time=cells["time"].astype(str)), {})

    @property
    def time_column(self) -> str:
        columns = list(self.cells)
        return next((c for name in _TIME_NAMES for c in columns if c.lower() == name), columns[0])

    @property
    def value_columns(self) -> list[str]:
        return [
            column for column in self.cells if column not in (self.time_column, DURATION_COLUMN)
        ]

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.cells.index[row]}"

    def choose_column(self, wanted: str | None, key: str, default: str | None = None) -> str:
        """The column asked for, else the one called `default`, else the only one."""
        columns = self.value_columns
        if wanted is not None:
            return find_column(columns, str(wanted), self.name, key)
        found = [column for column in columns if column.lower() == default] or columns
        if len(found) > 1:
            raise InputError(
                f"{self.name} has several columns: {_quoted(found)}. Choose one with {key}."
            )
        return found[0]

    def numbers(self, column: str) -> np.ndarray:
        return to_numbers(self.cells[column], self.place)

    def time(self, timezone: str, repeats: bool = False) -> pd.DatetimeIndex:
        """The stamps in UTC. Those without an offset are read in `timezone`."""
        text = self.cells[self.time_column]
        has_offset = text.str.contains(_WITH_OFFSET).to_numpy()
        stamps = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        plausible = stamps.dt.year.between(1900, 2200) & text.str.match(_YEAR_FIRST)
        if (unread := np.flatnonzero(~plausible)).size:
            raise InputError(
                f"{self.place(unread[0])}: {text.iloc[unread[0]]!r} in column {text.name!r} is "
                "not a time. Write times year first, as 2024-03-31 14:00 or 2024-03-31T12:00Z, "
                "under one header row."
            )
        if (odd := np.flatnonzero(has_offset != has_offset[0])).size:
            raise InputError(
                f"{self.place(odd[0])}: some stamps have a UTC offset and some do not "
                f"({text.iloc[0]!r}, {text.iloc[odd[0]]!r}). Write them all one way."
            )
        index = pd.DatetimeIndex(stamps).rename(None)
        return to_utc(index if has_offset[0] else index.tz_localize(None), self.name, timezone)


def _quoted(names: list[str]) -> str:
    return ", ".join(map(repr, names))


def find_column(columns: list[str], wanted: str, source: str, key: str) -> str:
    """The column with this name in any letter case, or the only one that contains it."""
    folded = wanted.strip().casefold()
    found = (
        [column for column in columns if column == wanted]
        or [column for column in columns if column.casefold() == folded]
        or [column for column in columns if folded in column.casefold()]
    )
    if len(found) != 1:
        raise InputError(
            f"{key} is {wanted!r}, which matches {'several columns' if found else 'no column'} of "
            f"{source}. Choose from: {_quoted(found or columns)}."
        )
    return found[0]


def to_numbers(cells: pd.Series, place: Callable[[int], str]) -> np.ndarray:
    """Numbers, with NaN for empty cells. Any other text is refused."""
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row in np.flatnonzero(~np.isfinite(numbers)).tolist():
        cell = cells.iloc[row]
        if not pd.isna(cell) and str(cell).lower() not in _EMPTY_CELLS:
            raise InputError(
                f"{place(row)}: {cell!r} in column {cells.name!r} is not a number. Write numbers "
                "as 1234.5, with no unit or thousands mark, or leave the cell empty."
            )
    return numbers


def read_table(path: str | PathLike[str]) -> Table:
    """Read a CSV file with one header row, separated by commas, semicolons or tabs."""
    file = Path(path).expanduser()
    try:
        content = file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {str(path)!r}. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Give a CSV file.") from None
    text = _decode(content, file.name)
    header = text.lstrip().partition("\n")[0]
    separator = next((mark for mark in "\t;" if mark in header), ",")
    try:
        rows = pd.read_csv(
            io.StringIO(text.lstrip()),
            sep=separator,
            header=None,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.EmptyDataError:
        raise InputError(f"{file.name} is empty. It needs a header row and data.") from None
    except (pd.errors.ParserError, csv.Error) as error:
        raise InputError(
            f"{file.name} is not a plain table ({str(error).rpartition('error: ')[2].strip()}). It "
            "needs one header row, the same columns in every row, and a point as decimal mark."
        ) from None
    rows = rows.fillna("").apply(lambda column: column.str.strip())
    rows.index += 1 + text[: len(text) - len(text.lstrip())].count("\n")
    filled = rows != ""
    rows = rows.loc[filled.any(axis=1), filled.any(axis=0)]
    if len(rows) < 2 or rows.shape[1] < 2:
        raise InputError(f"{file.name} needs a header row and data, in a time and a value column.")
    names = list(rows.iloc[0])
    if len(set(names)) < len(names):
        raise InputError(f"{file.name} repeats a column name: {_quoted(names)}. Rename one.")
    if pd.Series(names).str.match(_YEAR_FIRST).any():
        raise InputError(f"{file.name} has no header row. Add one, such as time,price.")
    cells = rows.iloc[1:].set_axis(names, axis=1)
    table = Table(file.name, cells, {str(path): hashlib.sha256(content).hexdigest()})
    if not table.value_columns:
        raise InputError(f"{file.name} has no column of values. Add one, such as price.")
    return table


def _decode(content: bytes, name: str) -> str:
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{name} is not UTF-8 text. Save it as 'CSV UTF-8'.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
