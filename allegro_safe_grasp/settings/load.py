"""Settings to and from ROS parameter files, written by hand or by `ros2 param dump`."""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.settings.files import parse_yaml, read_yaml_documents
from allegro_safe_grasp.settings.tree import DECLARATIONS, Settings, warn_of_retired

_LOG = logging.getLogger(__name__)
_PARAMETERS = "ros__parameters"
_EVERY_NODE = "/**"
_CONFIG = "config"  # The parameter in which a node is given its file.
_SECTIONS = {key.split(".")[0] for key in DECLARATIONS}
_PATHS = ("hand.urdf", "hand.calibration", "filter.constraints", "tactile.weights")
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
    for key, value in changes.items():
        if DECLARATIONS[key].retired:
            warn_of_retired(key, value)
    return changes


def _read_file(path: str | Path, follow: bool = True) -> dict[str, Any]:
    """`follow`: also read the file that a node's parameter `config` names, as that node did."""
    documents = read_yaml_documents(path)
    if not documents:
        _LOG.warning("%s: holds no settings; using the defaults", path)
    try:
        values, bases = _merge_nodes(path, documents)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    folder = Path(path).expanduser().absolute().parent
    for key in values.keys() & _PATHS:
        values[key] = _anchored(values[key], folder)
    changes: dict[str, Any] = {}
    for base in (file for config in bases for file in _named_files(config, folder)):
        if follow and os.path.isfile(base):
            changes |= _read_file(base, follow=False)
        else:
            _LOG.warning("%s: its config file %s was not read, so defaults stand in", path, base)
    return changes | values


def _named_files(config: str, folder: Path) -> list[str]:
    """A node's `config` is one file, or several with commas between."""
    names = [config] if os.path.isfile(_anchored(config, folder)) else config.split(",")
    return [_anchored(name.strip(), folder) for name in names if name.strip()]


def _merge_nodes(path: str | Path, documents: list[Any]) -> tuple[dict[str, Any], list[str]]:
    """The checked settings of all the file's nodes, and the `config` files that they name.

    All nodes share one set of settings, so a key that two of them give must have one value.
    """
    merged: dict[str, Any] = {}
    given_by: dict[str, str] = {}
    bases = []
    nodes = [entry for document in documents for entry in _nodes(document).items()]
    for node, values in nodes:
        if values and not _is_ours(node, values):
            if not any(_is_ours(*entry) for entry in nodes):
                raise ConfigError(f"holds the parameters of {node:.80}, and none of this package's")
            _LOG.warning("%s: left out %.80s, which is not a node of this package", path, node)
            continue
        if (base := values.pop(_CONFIG, None)) and str(base) not in bases:
            bases.append(str(base))
        for key, value in _checked(values).items():
            if merged.setdefault(key, value) != value:
                raise ConfigError(
                    f"{key} is {merged[key]!r:.60} for {given_by[key]:.80} and {value!r:.60} for "
                    f"{node:.80}; all nodes share their settings, so keep one"
                )
            given_by.setdefault(key, node)
    return merged, bases


def _is_ours(node: str, values: dict[str, Any]) -> bool:
    """A dump of a whole system also has robot_state_publisher, RViz and the like."""
    return node == _EVERY_NODE or any(key.partition(".")[0] in _SECTIONS for key in values)


def _checked(values: dict[str, Any]) -> dict[str, Any]:
    checked = Settings().replace(values).values()
    return {key: checked[key] for key in values}


def dump_settings(settings: Settings) -> str:
    """A parameter file with every setting, for `load_settings` or for ROS."""
    lines = [  # JSON is YAML with all text quoted.
        f"    {key}: {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in settings.values().items()
        if value != () or DECLARATIONS[key].default != ()  # ROS cannot type an empty list.
        if value != DECLARATIONS[key].default or not DECLARATIONS[key].retired
    ]
    return f"/**:\n  {_PARAMETERS}:\n" + "".join(lines)


def _nodes(document: Any) -> dict[str, dict[str, Any]]:
    """Each node's dotted keys and values, without ROS's own. A bare file is for every node."""
    if not isinstance(document, dict):
        raise ConfigError(f"not a parameter file; begin it with `/**:` and `{_PARAMETERS}:`")
    nodes: dict[str, dict[str, Any]] = {}
    for key, value in _flatten(document, ""):
        node, wrapped, name = key.rpartition(_PARAMETERS)
        if key.startswith("/") and not wrapped:
            raise ConfigError(
                f"{key!r:.80}: put the settings under `/**:` and then `{_PARAMETERS}:`"
            )
        values, name = nodes.setdefault(node.rstrip(".") or _EVERY_NODE, {}), name.lstrip(".")
        if name.startswith(_ROS_OWN) or (value is None and name in ("", *_SECTIONS)):
            continue
        if name in values:
            raise ConfigError(f"{name} is given twice; keep one")
        values[name] = value
    return nodes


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
