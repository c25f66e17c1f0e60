"""One resolved config as the objects that `dispatch` takes."""

import inspect
import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr

from storageopt.device import Device
from storageopt.errors import InputError, StorageoptError, describe_fault, suggest
from storageopt.market.prices import Prices
from storageopt.market.readers.price_file import read_prices
from storageopt.market.series import SeriesFile, names_a_file
from storageopt.market.synthetic import synthetic_prices
from storageopt.model.block import Block
from storageopt.model.solver import Solver
from storageopt.policies.horizon import Horizon
from storageopt.settings import Settings
from storageopt.studies.config import Config
from storageopt.valuation import dispatch

Part = TypeVar("Part")


@dataclass(frozen=True)
class Case:
    """A validated run, with its files read."""

    prices: Prices
    device: Device
    blocks: dict[str, Block]
    horizon: Horizon
    solver: Solver

    @classmethod
    def from_config(cls, config: Config) -> "Case":
        return cls(
            device=Device(**config["device"]),
            horizon=Horizon(**config["horizon"]),
            solver=Solver(**config["solver"]),
            blocks={
                name: instantiate(settings, f"blocks.{name}", Block)
                for name, settings in config["blocks"].items()
            },
            prices=load_prices(config["prices"]),
        )

    def run(self, progress: bool = False) -> xr.Dataset:
        return dispatch(
            self.prices,
            self.device,
            self.blocks,
            horizon=self.horizon,
            solver=self.solver,
            progress=progress,
        )


def load_prices(section: Config) -> Prices:
    options = dict(section)
    path, column, synthetic = (options.pop(key) for key in ("path", "column", "synthetic"))
    if path is not None:
        return read_prices(str(path), column=column, **options)
    if column is not None:
        raise InputError("prices.column is set, but there is no file. Set prices.path too.")
    return synthetic_prices(**synthetic, **options)


def instantiate(section: Any, key: str, base: type[Part]) -> Part:
    """The object that a section's `_target_` names, made from the section's other keys."""
    if not isinstance(section, dict) or not isinstance(section.get("_target_"), str):
        raise InputError(f"{key} names no class. Add +{key}._target_=module.Class.")
    arguments = {
        name: SeriesFile(**value) if names_a_file(value) else value
        for name, value in section.items()
        if name != "_target_"
    }
    kind = _locate(section["_target_"], f"{key}._target_")
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(
            f"{key}._target_ is {section['_target_']}, which is not a subclass of "
            f"storageopt.{base.__name__}."
        )
    if not issubclass(kind, Settings):
        _check_arguments(kind, arguments, key)
    try:
        return kind(**arguments)
    except StorageoptError:
        raise
    except Exception as error:
        raise InputError(f"{key} could not be made: {describe_fault(error)}") from error


def _locate(target: str, key: str) -> Any:
    module_name, _, class_name = target.rpartition(".")
    if not all(part.isidentifier() for part in (*module_name.split("."), class_name)):
        raise InputError(f"{key} is {target!r}. Write it as module.Class, without .py.")
    # Last, so that a stray numpy.py beside the user's data shadows nothing.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = import_module(module_name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(
            f"{error.name}."
        ):
            raise InputError(
                f"{key}: there is no module {module_name}. Put "
                f"{module_name.replace('.', '/')}.py in the working directory, or install it."
            ) from None
        raise InputError(
            f"{key}: importing {module_name} fails: {describe_fault(error)}"
        ) from error
    if not hasattr(module, class_name):
        classes = [name for name, value in vars(module).items() if isinstance(value, type)]
        hint = suggest(class_name, classes) if classes else "Check the name."
        raise InputError(f"{key}: {module!r} has no class {class_name}. {hint}")
    return getattr(module, class_name)


def _check_arguments(kind: type, arguments: Config, key: str) -> None:
    parameters = inspect.signature(kind).parameters
    if any(found.kind is found.VAR_KEYWORD for found in parameters.values()):
        return
    for name in arguments.keys() - parameters.keys():
        hint = suggest(name, parameters) if parameters else "It takes none."
        raise InputError(f"{key}.{name} is not a setting of {kind.__name__}. {hint}")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"{key}.{name} is not set. Add +{key}.{name}=VALUE.")
