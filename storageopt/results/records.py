"""One case's dataset as compact bytes. A sweep saves thousands, and netCDF is slow to open."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr


class Record(NamedTuple):
    """`variables` and `coordinates` map names to (dimensions, values, attributes)."""

    variables: dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, Any]]]
    coordinates: dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, Any]]]
    attributes: dict[str, Any]


def encode_record(result: xr.Dataset) -> bytes:
    arrays: dict[str, Any] = {}
    layout: dict[str, Any] = {"variables": {}, "coordinates": {}, "attributes": result.attrs}
    for name, variable in result.variables.items():
        values = variable.to_numpy()
        if variable.dims:
            arrays[f"array_{name}"] = values.astype(str) if values.dtype == object else values
        section = "coordinates" if name in result.coords else "variables"
        scalar = None if variable.dims else values.item()
        layout[section][name] = (variable.dims, scalar, variable.attrs)
    buffer = io.BytesIO()
    np.savez(buffer, layout=np.frombuffer(json.dumps(layout).encode(), np.uint8), **arrays)
    return buffer.getvalue()


def read_record(path: Path) -> Record:
    with np.load(path, allow_pickle=False) as saved:
        layout = json.loads(saved["layout"].tobytes())
        variables, coordinates = (
            {
                name: (tuple(dims), saved[f"array_{name}"] if dims else np.array(scalar), attrs)
                for name, (dims, scalar, attrs) in layout[section].items()
            }
            for section in ("variables", "coordinates")
        )
    return Record(variables, coordinates, layout["attributes"])


def is_whole(path: Path) -> bool:
    """Whether a record is there and passes its checksums, as after a power cut it may not."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None and "layout.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False
