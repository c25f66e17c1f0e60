"""Command-line overrides: Hydra's grammar, made safe for real file and column names."""

import re
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override as HydraOverride
from hydra.errors import HydraException

from storageopt.errors import InputError

# Values of these keys are names, whatever they look like: 2024, [EUR] or a,b.csv.
FILE_KEYS = {"path", "curves", "bids", "scenarios"}
_TEXT_KEYS = {
    *FILE_KEYS,
    "column",
    "zone",
    "timezone",
    "clock",
    "currency",
    "output",
    "write",
    "study",
}
_KEY = r"(\+\+|\+|~|)([A-Za-z_][\w.]*)"
_MAX_VALUES = 1_000_000


class Override(NamedTuple):
    """`prefix` is Hydra's: "" changes a key, "+" or "++" adds one, and "~" removes one."""

    prefix: str
    key: str
    value: Any

    @classmethod
    def of(cls, prefixed_key: Any, value: Any) -> "Override":
        """From a study file or Python, where the value needs no parsing."""
        found = re.fullmatch(_KEY, str(prefixed_key))
        if not found:
            raise InputError(f"{prefixed_key!r} is not a config key, such as device.power_mw.")
        return cls(found[1], found[2], str(value) if isinstance(value, Path) else value)


class Choices(list[Any]):
    """The values that a sweep gives one key, as opposed to one value that is a list."""


def parse_override(text: str, sweeping: bool = False) -> Override:
    found = re.fullmatch(rf"{_KEY}(?:=(.*))?", text, flags=re.DOTALL)
    if not found or (found[3] is None and found[1] != "~"):
        raise InputError(
            f"{text!r} is not an override. Write key=value, such as prices.path=prices.csv, "
            "with shell quotes around a value that has spaces."
        )
    prefix, key, value = found.groups()
    if value == "":
        raise InputError(f"{key} has no value. Give one, or write {key}=null.")
    parsed = None if value is None else _parse_value(key, value, sweeping)
    if isinstance(parsed, Choices) and not sweeping:
        raise InputError(
            f"{key}={value} has several values. Add -m to sweep them. Otherwise give one, with a "
            f"point as the decimal mark, or a list as {key}=[a,b]."
        )
    return Override(prefix, key, parsed)


def _parse_value(key: str, text: str, sweeping: bool = False) -> Any:
    if key.rpartition(".")[2] in _TEXT_KEYS:
        return _parse_names(text, sweeping and key != "output")
    file = re.fullmatch(r"\{ *path *:([^{}]+?)(?:, *column *:([^{}]+))?\}", text)
    if file is not None:
        names = {"path": file[1], "column": file[2]}
        return {k: _parse_names(name.strip(), False) for k, name in names.items() if name}
    try:
        parsed = OverridesParser.create().parse_override(f"key={text}")
    except HydraException:
        # Hydra's grammar has no place for the ß or € of a column name.
        return _parse_names(text, sweeping)
    return _choices(key, text, parsed) if parsed.is_sweep_override() else parsed.value()


def _parse_names(text: str, several: bool) -> Any:
    names = [text]
    if several and not _exists(text):
        # A comma inside quotes or brackets is part of the name.
        names = re.findall(r"""(?:"[^"]*"|'[^']*'|\[[^]]*\]|\([^)]*\)|[^,])+""", text) or names
    values = [
        None if name == "null" else re.sub(r"""^(['"])(.*)\1$""", r"\2", name) for name in names
    ]
    return Choices(values) if len(values) > 1 else values[0]


def _exists(text: str) -> bool:
    try:
        return Path(text).exists()
    except (OSError, ValueError):
        return False


def _choices(key: str, text: str, parsed: HydraOverride) -> Choices:
    if not parsed.is_discrete_sweep() or text.startswith("glob("):
        raise InputError(f"{key}={text} lists no values. Write a,b,c or range(start,stop,step).")
    try:
        values = list(islice(parsed.sweep_iterator(), _MAX_VALUES + 1))
    except (HydraException, ValueError) as error:
        raise InputError(f"{key}={text} cannot be listed: {error}.") from None
    if len(values) > _MAX_VALUES:
        raise InputError(f"{key}={text} has over {_MAX_VALUES:,} values. Sweep fewer.")
    return Choices(map(HydraOverride._convert_value, values))
