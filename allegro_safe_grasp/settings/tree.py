"""All settings, as one immutable tree."""

import dataclasses
import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_type_hints

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.settings.can import CanSettings
from allegro_safe_grasp.settings.controller import ControllerSettings
from allegro_safe_grasp.settings.declare import Declaration
from allegro_safe_grasp.settings.driver import DriverSettings
from allegro_safe_grasp.settings.filter import FilterSettings
from allegro_safe_grasp.settings.grasp import GraspSettings
from allegro_safe_grasp.settings.hand import HandSettings
from allegro_safe_grasp.settings.model import ModelSettings
from allegro_safe_grasp.settings.node import NodeSettings
from allegro_safe_grasp.settings.qp import QpSettings
from allegro_safe_grasp.settings.recorder import RecorderSettings
from allegro_safe_grasp.settings.tactile import TactileSettings
from allegro_safe_grasp.settings.validate import validate


@dataclass(frozen=True)
class Settings:
    """The key `hand.side` is the attribute `settings.hand.side`."""

    hand: HandSettings = field(default_factory=HandSettings)
    can: CanSettings = field(default_factory=CanSettings)
    driver: DriverSettings = field(default_factory=DriverSettings)
    tactile: TactileSettings = field(default_factory=TactileSettings)
    filter: FilterSettings = field(default_factory=FilterSettings)
    qp: QpSettings = field(default_factory=QpSettings)
    grasp: GraspSettings = field(default_factory=GraspSettings)
    controller: ControllerSettings = field(default_factory=ControllerSettings)
    recorder: RecorderSettings = field(default_factory=RecorderSettings)
    node: NodeSettings = field(default_factory=NodeSettings)
    model: ModelSettings = field(default_factory=ModelSettings)

    def replace(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with the given dotted keys changed. Raises ConfigError for a bad key or value."""
        result = self
        for key, value in values.items():
            if key not in DECLARATIONS:
                raise ConfigError(f"unknown setting {key!r:.80}; did you mean {_nearest(key)}?")
            section, name = key.split(".")
            old = getattr(result, section)
            value = validate(key, value, get_type_hints(type(old))[name], DECLARATIONS[key])
            new = dataclasses.replace(old, **{name: value})
            result = dataclasses.replace(result, **{section: new})
        return result

    def values(self) -> dict[str, Any]:
        """Every setting by its dotted key."""
        return {
            f"{section}.{name}": value
            for section, values in dataclasses.asdict(self).items()
            for name, value in values.items()
        }


DECLARATIONS: dict[str, Declaration] = {
    f"{section}.{entry.name}": entry.metadata["declaration"]
    for section, kind in get_type_hints(Settings).items()
    for entry in dataclasses.fields(kind)
}


def _nearest(key: str) -> str:
    """A right name in the wrong section, or else the likeliest spelling."""
    key = str(key).lower()[:80]
    same_name = [known for known in DECLARATIONS if known.split(".")[1] == key.split(".")[-1]]
    return difflib.get_close_matches(key, same_name or list(DECLARATIONS), n=1, cutoff=0)[0]
