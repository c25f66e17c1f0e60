"""Result files on disk. Nothing already saved is touched until every new file is whole."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import xarray as xr

from storageopt.errors import InputError
from storageopt.results.schema import FORMAT_VERSION

RESULT_FILE = "result.nc"


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Read a saved result, given its folder or its result.nc. Loading never runs code."""
    file = Path(path).expanduser()
    file = file / RESULT_FILE if file.is_dir() else file
    if not file.is_file():
        raise InputError(f"There is no result at {str(file)!r}. Give a run's output folder.")
    try:
        result = xr.load_dataset(file, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{file} is damaged or not netCDF. Run the case again.") from error
    found = result.attrs.get("format_version")
    if found is None or "storageopt_version" not in result.attrs:
        raise InputError(f"{file} is not a storageopt result. Give a run's output folder.")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{file} has format {found}, from storageopt {result.attrs['storageopt_version']}; "
            f"this version reads up to format {FORMAT_VERSION}. Upgrade storageopt."
        )
    return result.drop_encoding()


def write_together(
    folder: str | PathLike[str], writers: Mapping[str, Callable[[Path], object]]
) -> list[Path]:
    """Write every file aside first, then rename each into place."""
    target = Path(folder).expanduser()
    with explaining_write_errors(target):
        target.mkdir(parents=True, exist_ok=True)
        # Found now, a file that a spreadsheet holds open cannot leave old and new files mixed.
        for name in writers:
            if (target / name).exists():
                (target / name).open("ab").close()
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=target) as aside:
            for name, write in writers.items():
                write(Path(aside, name))
            return [Path(aside, name).replace(target / name) for name in writers]


def check_writable(folder: str | PathLike[str]) -> None:
    """Refuse an output folder that cannot be written, before any time is spent. Leaves no trace."""
    target = Path(folder).expanduser()
    with explaining_write_errors(target):
        existing = next(path for path in (target, *target.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()


@contextmanager
def explaining_write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as RuntimeError
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot write to {str(folder)!r}: {reason}. Close any file there that is open, "
            "or choose another folder with output=."
        ) from error
