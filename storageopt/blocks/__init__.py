"""The built-in blocks, one to a file: `RampLimits` is in `ramp_limits.py`."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from storageopt.settings import snake_case


def __getattr__(name: str) -> Any:
    # Found by name, so that adding a block touches no list.
    module = f"{__name__}.{snake_case(name)}"
    if name[0].isupper() and find_spec(module):
        return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
