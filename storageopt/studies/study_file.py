"""A study's YAML file: one of the named studies, or the user's own."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from storageopt.errors import InputError, suggest
from storageopt.studies.config import CONFIG_PACKAGE, Config
from storageopt.studies.overrides import FILE_KEYS

_SECTIONS = ("title", "set", "sweep", "recipe", "layout")


def named_studies() -> dict[str, Path]:
    folder = Path(str(files(CONFIG_PACKAGE) / "study"))
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def study_title(path: Path) -> str:
    """A named study's first line, read without parsing the rest."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("title: ")


def find_study(name: str) -> Path:
    named = named_studies()
    if name in named:
        return named[name]
    for path in (Path(name).expanduser(), Path(f"{name}.yaml").expanduser()):
        if path.is_file():
            return path
    raise InputError(f"study={name} is neither a named study nor a file. {suggest(name, named)}")


def read_study(path: Path) -> Config:
    """The file's sections, with the files that it names found beside it."""
    try:
        with path.open("rb") as stream:  # as bytes, so that YAML finds the encoding itself
            content = OmegaConf.to_container(OmegaConf.load(stream))
    except (OSError, yaml.YAMLError, OmegaConfBaseException, RecursionError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{path} cannot be read as YAML in UTF-8: {reason}") from None
    if not isinstance(content, dict) or not content:
        raise InputError(f"{path} is not a study. Give it a sweep section, and optionally set.")
    for section in map(str, content):
        if section not in _SECTIONS:
            hint = suggest(str(section), _SECTIONS[:3])
            raise InputError(f"{path} has a section {section}, which studies do not have. {hint}")
    if not isinstance(content.get("sweep") or {}, dict):
        raise InputError(f"{path}: sweep must map keys to lists, such as device.power_mw: [5, 10].")
    return _beside(content, path.parent, "")


def _beside(value: Any, folder: Path, key: str) -> Any:
    if isinstance(value, dict):
        return {name: _beside(item, folder, str(name)) for name, item in value.items()}
    if isinstance(value, list):
        return [_beside(item, folder, key) for item in value]
    if isinstance(value, str) and key.rpartition(".")[2] in FILE_KEYS and value[:2] != "${":
        return str(folder / Path(value).expanduser())
    return value
