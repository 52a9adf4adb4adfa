"""Settings to and from a ROS parameter file."""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.settings.files import parse_yaml, read_yaml
from allegro_safe_grasp.settings.tree import DECLARATIONS, Settings

_PARAMETERS = "ros__parameters"
_SECTIONS = {key.split(".")[0] for key in DECLARATIONS}
_PATHS = ("hand.urdf", "hand.calibration", "filter.constraints")
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")

Files: TypeAlias = str | Path | Sequence[str | Path] | None
"""One parameter file, several or none. An empty name stands for no file."""


def load_settings(path: Files = None, overrides: Iterable[str] = ()) -> Settings:
    """The defaults, changed by parameter files and then by `key=value` texts. Later ones win.

    A relative path in a file is taken from that file's folder, if it exists there.

    Raises:
        ConfigError: Names the file, the key and the cause.
    """
    return Settings().replace(read_changes(path, overrides))


def read_changes(path: Files, overrides: Iterable[str]) -> dict[str, Any]:
    """Only the settings that the files and the overrides name, checked, by dotted key."""
    changes: dict[str, Any] = {}
    for file in [path] if isinstance(path, str | os.PathLike) else path or ():
        if file:
            changes |= _read_file(file)
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not equals:
            raise ConfigError(f"{override!r:.80} must be KEY=VALUE, such as hand.side=left")
        value = parse_yaml(text, key) if text.startswith(("[", "'", '"')) else text
        changes |= _checked({key: value})
    return changes


def _read_file(path: str | Path) -> dict[str, Any]:
    document = read_yaml(path)
    if document is None:
        logging.getLogger(__name__).warning("%s: holds no settings; using the defaults", path)
    try:
        changes = _checked(_values(document))
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    for key in changes.keys() & _PATHS:
        changes[key] = _anchored(changes[key], Path(path).expanduser().absolute().parent)
    return changes


def _checked(values: dict[str, Any]) -> dict[str, Any]:
    checked = Settings().replace(values).values()
    return {key: checked[key] for key in values}


def dump_settings(settings: Settings) -> str:
    """A parameter file with every setting, for `load_settings` or for ROS."""
    lines = [  # JSON is YAML with all text quoted.
        f"    {key}: {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in settings.values().items()
        if value != () or DECLARATIONS[key].default != ()  # ROS cannot type an empty list.
    ]
    return f"/**:\n  {_PARAMETERS}:\n" + "".join(lines)


def _values(document: Any) -> dict[str, Any]:
    """Dotted keys and values. The two lines that ROS wants at the top may be left out."""
    if not isinstance(document, dict | None):
        raise ConfigError(f"not a parameter file; begin it with `/**:` and `{_PARAMETERS}:`")
    values: dict[str, Any] = {}
    for key, value in _flatten(document or {}, ""):
        node, wrapped, name = key.rpartition(_PARAMETERS)
        if (wrapped and node != "/**.") or (key.startswith("/") and not wrapped):
            raise ConfigError(
                f"{key!r:.80}: one file serves every node, "
                f"so put all settings under `/**:` and then `{_PARAMETERS}:`"
            )
        name = name.lstrip(".")
        if name.startswith(_ROS_OWN) or (value is None and name in ("", *_SECTIONS)):
            continue
        if name in values:
            raise ConfigError(f"{name} is given twice; keep one")
        values[name] = value
    return values


def _flatten(mapping: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, tuple):
        return tuple(_anchored(item, folder) for item in value)
    return str(folder / value) if os.path.isfile(folder / value.split(":")[0]) else value
