"""All settings, as one immutable tree."""

import dataclasses
import difflib
import functools
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, get_type_hints

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.settings.can import CanSettings
from allegro_safe_grasp.settings.controller import ControllerSettings
from allegro_safe_grasp.settings.declare import Declaration
from allegro_safe_grasp.settings.driver import DriverSettings
from allegro_safe_grasp.settings.filter import FilterSettings
from allegro_safe_grasp.settings.grasp import GraspSettings
from allegro_safe_grasp.settings.guards import GuardSettings
from allegro_safe_grasp.settings.hand import HandSettings
from allegro_safe_grasp.settings.model import ModelSettings
from allegro_safe_grasp.settings.node import NodeSettings
from allegro_safe_grasp.settings.qp import QpSettings
from allegro_safe_grasp.settings.recorder import RecorderSettings
from allegro_safe_grasp.settings.tactile import TactileSettings
from allegro_safe_grasp.settings.validate import validate


@dataclass(frozen=True)
class Settings:
    """Every setting. The key `hand.side` is the attribute `settings.hand.side`.

    Attributes:
        given: The keys that were set by `replace` or by a file, even if to their defaults.
    """

    hand: HandSettings = field(default_factory=HandSettings)
    can: CanSettings = field(default_factory=CanSettings)
    driver: DriverSettings = field(default_factory=DriverSettings)
    tactile: TactileSettings = field(default_factory=TactileSettings)
    filter: FilterSettings = field(default_factory=FilterSettings)
    qp: QpSettings = field(default_factory=QpSettings)
    grasp: GraspSettings = field(default_factory=GraspSettings)
    guards: GuardSettings = field(default_factory=GuardSettings)
    controller: ControllerSettings = field(default_factory=ControllerSettings)
    recorder: RecorderSettings = field(default_factory=RecorderSettings)
    node: NodeSettings = field(default_factory=NodeSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    given: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    def replace(self, values: Mapping[str, Any]) -> "Settings":
        """Return a copy with some settings changed.

        Args:
            values: The new values by their keys, such as `{"hand.side": "left"}`.

        Raises:
            ConfigError: A key is unknown, or a value is not allowed.
        """
        result = dataclasses.replace(self, given=self.given.union(values))
        for key, value in values.items():
            if key not in DECLARATIONS:
                raise ConfigError(f"unknown setting {key!r:.80}; did you mean {_nearest(key)}?")
            section, name = key.split(".")
            old = getattr(result, section)
            value = validate(key, value, get_type_hints(type(old))[name], DECLARATIONS[key])
            if DECLARATIONS[key].retired and value != DECLARATIONS[key].default:
                warn_of_retired(key, value)
            new = dataclasses.replace(old, **{name: value})
            result = dataclasses.replace(result, **{section: new})
        return result

    def values(self) -> dict[str, Any]:
        """Every setting by its dotted key."""
        return {key: attrgetter(key)(self) for key in DECLARATIONS}


DECLARATIONS: dict[str, Declaration] = {
    f"{section}.{entry.name}": entry.metadata["declaration"]
    for section, kind in get_type_hints(Settings).items()
    if dataclasses.is_dataclass(kind)
    for entry in dataclasses.fields(kind)
}


@functools.cache
def warn_of_retired(key: str, value: float) -> None:
    """Log, once, that a setting has no effect, and what replaces it."""
    logging.getLogger(__name__).warning(
        "%s: %g no longer has any effect. %s", key, value, DECLARATIONS[key].meaning
    )


def _nearest(key: str) -> str:
    """A right name in the wrong section, or else the likeliest spelling."""
    key = str(key).lower()[:80]
    same_name = [known for known in DECLARATIONS if known.split(".")[1] == key.split(".")[-1]]
    return difflib.get_close_matches(key, same_name or list(DECLARATIONS), n=1, cutoff=0)[0]
