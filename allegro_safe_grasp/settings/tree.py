"""All settings, as one immutable tree."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from allegro_safe_grasp.settings.can import CanSettings
from allegro_safe_grasp.settings.controller import ControllerSettings
from allegro_safe_grasp.settings.driver import DriverSettings
from allegro_safe_grasp.settings.filter import FilterSettings
from allegro_safe_grasp.settings.grasp import GraspSettings
from allegro_safe_grasp.settings.hand import HandSettings
from allegro_safe_grasp.settings.node import NodeSettings
from allegro_safe_grasp.settings.qp import QpSettings
from allegro_safe_grasp.settings.tactile import TactileSettings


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
    node: NodeSettings = field(default_factory=NodeSettings)

    def replace(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with the given dotted keys changed."""
        result = self
        for key, value in values.items():
            section, name = key.split(".")
            changed = dataclasses.replace(getattr(result, section), **{name: value})
            result = dataclasses.replace(result, **{section: changed})
        return result

    def values(self) -> dict[str, Any]:
        """Every setting by its dotted key."""
        return {
            f"{section}.{name}": value
            for section, values in dataclasses.asdict(self).items()
            for name, value in values.items()
        }
