"""Command-line overrides: Hydra's grammar, made safe for real file and column names."""

import re
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from storageopt.errors import InputError

# Values of these keys are names, whatever they look like: 2024, [EUR] or a,b.csv.
_TEXT_KEYS = {"path", "column", "zone", "timezone", "currency", "output", "write"}


class Override(NamedTuple):
    """`prefix` is Hydra's: "" changes a key, "+" or "++" adds one, and "~" removes one."""

    prefix: str
    key: str
    value: Any


def parse_override(text: str) -> Override:
    found = re.fullmatch(r"(\+\+|\+|~|)([A-Za-z_][\w.]*)(?:=(.*))?", text, flags=re.DOTALL)
    if not found or (found[3] is None and found[1] != "~"):
        raise InputError(
            f"{text!r} is not an override. Write key=value, such as prices.path=prices.csv, "
            "with shell quotes around a value that has spaces."
        )
    prefix, key, value = found.groups()
    if value == "":
        raise InputError(f"{key} has no value. Give one, or write {key}=null.")
    return Override(prefix, key, None if value is None else _parse_value(key, value))


def _parse_value(key: str, text: str) -> Any:
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    if key.rpartition(".")[2] in _TEXT_KEYS and text != "null":
        return text[1:-1] if quoted else text
    if (file := re.fullmatch(r"\{ *path *:(.+?)(?:, *column *:(.+))?\}", text)) is not None:
        names = {"path": file[1], "column": file[2]}
        return {k: _parse_value(k, name.strip()) for k, name in names.items() if name}
    try:
        parsed = OverridesParser.create().parse_override(f"key={text}")
    except HydraException:
        return text
    if parsed.is_sweep_override():
        raise InputError(
            f"{key}={text} has several values. Give one, with a point as the decimal mark, "
            f"or a list as {key}=[a,b]."
        )
    return parsed.value()
