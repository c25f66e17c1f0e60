"""Where Dask is installed, xarray imports all of it on first use. That takes longer than a run."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

LAST_EAGER_XARRAY = (2026, 9)
_xarray_lacks_dask = False


def import_xarray_without_dask() -> None:
    """For processes that are ours alone, since xarray remembers what it found."""
    global _xarray_lacks_dask
    if "xarray" in sys.modules or "dask" in sys.modules:
        return
    # Later versions look for Dask in another way, which hiding it would break.
    if tuple(map(int, re.findall(r"\d+", version("xarray"))[:2])) > LAST_EAGER_XARRAY:
        return
    _xarray_lacks_dask = True
    with hiding_dask():
        import xarray

        xarray.Dataset({"total": 0.0, "steps": ("time", [0.0])}, {"time": [0]}).load().sum()


@contextmanager
def hiding_dask() -> Iterator[None]:
    """Keep Dask looking absent to such an xarray, which looks for it again when it writes."""
    hidden = _xarray_lacks_dask and "dask" not in sys.modules
    if hidden:
        sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hidden:
            del sys.modules["dask"]
