"""Overrides to one resolved config. Hydra composes the groups; values are then set key by key."""

from collections.abc import Iterable
from copy import deepcopy
from functools import cache
from importlib.resources import files
from typing import Any

from hydra import compose, initialize_config_module
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from storageopt.errors import InputError, suggest
from storageopt.studies.overrides import Override

CONFIG_PACKAGE = "storageopt.conf"

# A key added anywhere else would be ignored in silence.
_OPEN_SECTIONS = ("blocks.", "forecast.", "solver.options.")

Config = dict[str, Any]


@cache
def groups() -> dict[str, list[str]]:
    """Each config group, with its options. Studies are not composed: they set other keys."""
    return {
        folder.name: sorted(
            option.name.removesuffix(".yaml")
            for option in folder.iterdir()
            if not option.name.startswith("_")
        )
        for folder in files(CONFIG_PACKAGE).iterdir()
        if folder.is_dir() and not folder.name.startswith("_") and folder.name != "study"
    }


def compose_config(*layers: Iterable[Override], elsewhere: Iterable[Override] = ()) -> Config:
    """A key's last override wins.

    `elsewhere` holds the group choices of a sweep's other cases. A key that only those have, such
    as `price_effect.step` in a sweep over `price_effect`, is left out of this case.
    """
    overrides = [override for layer in layers for override in layer]
    choices = {o.key: _choice(o) for o in overrides if o.key in groups()}
    config = deepcopy(_compose_groups(tuple(f"{key}={name}" for key, name in choices.items())))
    others = [_compose_groups((f"{o.key}={_choice(o)}",)) for o in elsewhere]
    overrides = [
        override
        for override in overrides
        if _has(config, override.key) or not any(_has(other, override.key) for other in others)
    ]
    config.setdefault("blocks", {})
    # A device can carry its own figures for blocks, which apply if the block is chosen.
    for name, values in config["device"].pop("block_defaults", {}).items():
        config["blocks"].get(name, {}).update(values)
    # Keys are added first, so that only the order of those with the same key matters.
    added = [override for override in overrides if override.prefix.startswith("+")]
    for override in (*added, *overrides):
        if override.key not in groups():
            _apply(config, override)
    given = {override.key for override in overrides if override.value is not None}
    if "device.duration_h" in given and "device.energy_mwh" not in given:
        config["device"]["energy_mwh"] = None
    return _resolve(config)


def _has(node: Any, key: str) -> bool:
    part, _, rest = key.partition(".")
    return isinstance(node, dict) and part in node and (not rest or _has(node[part], rest))


def _choice(override: Override) -> str:
    group, value = override.key, override.value
    names = value if isinstance(value, list) and group == "blocks" else [value]
    for name in names:
        if name not in groups()[group]:
            raise InputError(f"{group}={name} is not known. {suggest(str(name), groups()[group])}")
    return f"[{','.join(dict.fromkeys(names))}]" if group == "blocks" else value


@cache
def _compose_groups(choices: tuple[str, ...]) -> Config:
    with initialize_config_module(CONFIG_PACKAGE, version_base="1.3"):
        composed: Any = OmegaConf.to_container(compose("config", list(choices)))
    return composed


def _apply(config: Config, override: Override) -> None:
    *parents, last = parts = override.key.split(".")
    adding = override.prefix.startswith("+") and override.key.startswith(_OPEN_SECTIONS)
    node = config
    for depth, part in enumerate(parts):
        if not isinstance(node, dict):
            raise InputError(
                f"{override.key} is not a key: {'.'.join(parts[:depth])} has no parts."
            )
        if part not in node and not adding:
            raise InputError(f"{override.key} is not a key. {_hint(parts, depth, node, config)}")
        if depth < len(parents):
            node = node.setdefault(part, {})
    is_section = isinstance(node.get(last), dict) and "path" not in node[last]
    if parents[:1] == ["blocks"] and is_section and override.value is None:
        del node[last]
    elif (is_section or (not parents and isinstance(node[last], dict))) and not adding:
        if not isinstance(override.value, dict):
            raise InputError(
                f"{override.key} is a section. Set one of its keys: "
                f"{', '.join(f'{override.key}.{key}' for key in node[last] if key[0] != '_')}."
            )
        for key, value in override.value.items():
            _apply(config, Override(override.prefix, f"{override.key}.{key}", value))
    else:
        node[last] = _copy(override.value)


def _copy(value: Any) -> Any:
    """Later overrides change sections in place. Anything else, such as a Series, is shared."""
    return {key: _copy(item) for key, item in value.items()} if type(value) is dict else value


def _hint(parts: list[str], depth: int, node: Config, config: Config) -> str:
    part, section = parts[depth], ".".join(parts[:depth])
    if section == "blocks" and part in groups()["blocks"]:
        return f"Add the block with blocks=[{','.join([*config['blocks'], part])}]."
    if section == "blocks":
        return f"{suggest(part, groups()['blocks'])} Keys of a block of your own start with +."
    if section.startswith("blocks.") and all(isinstance(item, dict) for item in node.values()):
        return f"{suggest(part, node)} A new one starts with +."
    target = str(node.get("_target_", "storageopt."))
    if section == "solver.options" or not target.startswith("storageopt."):
        return f"Add it with +{'.'.join(parts)}=VALUE."
    options = [
        option
        for option in groups().get(section, ())
        if _has(_compose_groups((f"{section}={option}",)), f"{section}.{part}")
    ]
    if options:
        return f"It belongs to {section}={' or '.join(options)}: choose that too."
    homes = [name for name, keys in config.items() if isinstance(keys, dict) and parts[-1] in keys]
    if homes:
        return f"Did you mean {homes[0]}.{parts[-1]}?"
    return suggest(part, (key for key in node if not key.startswith("_")))


def _resolve(config: Config) -> Config:
    if "${" not in repr(config):
        return config
    try:
        tree = OmegaConf.create(config, flags={"allow_objects": True})
        resolved: Any = OmegaConf.to_container(tree, resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(
            f"{error.full_key} cannot be resolved: {str(error).splitlines()[0]}. "
            "For a literal ${, write \\${."
        ) from None
    return resolved
