"""The errors a user can meet. Each message names the cause and the mend."""

import difflib
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class StorageoptError(Exception):
    """Base of every error that storageopt raises on purpose."""

    exit_status = 1


class InputError(StorageoptError, ValueError):
    """A file, key or value is wrong."""

    exit_status = 2


class SolveError(StorageoptError):
    """The input is well formed, but no valid schedule was found."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them all."""
    known = sorted(choices)
    nearest = difflib.get_close_matches(word, known, n=1, cutoff=0.7)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(known)}."


def describe_fault(error: BaseException) -> str:
    """One line for an exception in a user's own code, with the place where it arose."""
    text = f"{type(error).__name__}: {' '.join(str(error).split())}"
    libraries = {"site-packages", "importlib"}
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        ours = Path(__file__).parent in path.parents
        if not ours and not libraries & set(path.parts) and not frame.filename.startswith("<"):
            return f"{text} ({path.name}, line {frame.lineno})"
    return text


def expect(name: str, value: Any, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        found = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise InputError(f"{name} must be {wanted}, not {found}.")


def missing_extra(purpose: str, extra: str) -> InputError:
    return InputError(
        f"{purpose} needs packages that are not installed. Run: pip install 'storageopt[{extra}]'"
    )


@contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Turn an exception in a user's own code into one message."""
    try:
        yield
    except StorageoptError:
        raise
    except Exception as error:
        raise InputError(f"{culprit} failed: {describe_fault(error)}") from error
