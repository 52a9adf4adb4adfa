"""The settings of a replay: those in the bag, with the user's changes on top."""

import tempfile
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from allegro_safe_grasp import __version__
from allegro_safe_grasp.bags.format.setup import FORMAT, Setup
from allegro_safe_grasp.cbf.qp import require_solver
from allegro_safe_grasp.errors import SafeGraspError
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.tree import DECLARATIONS

# A bag is data: the files that it names are neither opened nor run.
_PATHS = ("hand.urdf", "hand.calibration", "filter.constraints", "tactile.weights")
# The keys that can change a torque. The filter's own motions use the joint controller's gains.
IN_THE_LOOP = (
    "hand.", "model.", "filter.", "qp.", "grasp.", "tactile.", "driver.speed", "controller.joint_",
    "guards.", "driver.max_temperature",
)  # fmt: skip
_OF_THE_MOTORS = (
    "hand.version", "hand.type", "hand.calibration", "hand.torque_at_full_scale",
    "hand.torque_limit",
)  # fmt: skip
_NOT_OF_THE_SHAPE = (*_OF_THE_MOTORS[2:], "hand.gravity", "hand.period")


class Configuration:
    """What to build the filter from. With no setup in the bag, the defaults stand in for it.

    Attributes:
        changed: (recorded, replayed) for each setting that differs and can change a torque.
        release: Of the package that recorded; empty if none did.
        other_release: That package is not this one, so its filter may have answered otherwise.
        notes: What of the recorded configuration could not be used.
    """

    def __init__(self, setup: Setup | None, changes: Mapping[str, Any]) -> None:
        self.notes: list[str] = []
        self.release = "" if setup is None else setup.release
        # A checkout between two releases has the older one's number, but not its settings.
        self.other_release = setup is not None and (
            (setup.release, setup.format) != (__version__, FORMAT)
            or setup.values.keys() != Settings().values().keys()
        )
        recorded = Settings() if setup is None else self._recorded(setup)
        self.settings = recorded.replace(changes)
        self.changed = self._differences(setup, recorded, changes)
        self.description = self._description(setup, changes)
        if setup is None or any(key in self.changed for key in _OF_THE_MOTORS):
            self.torque_limits = torque_limits(self.settings)
        else:
            self.torque_limits = setup.torque_limits

    def same_filter(self, other: "Configuration") -> bool:
        """Whether a running filter can go from `other` to this: only live settings differ."""
        if other is self:
            return True
        theirs = other.settings.values()
        return np.array_equal(self.torque_limits, other.torque_limits) and all(
            DECLARATIONS[key].live or value == theirs[key]
            for key, value in self.settings.values().items()
        )

    def _differences(
        self, setup: Setup | None, recorded: Settings, changes: Mapping[str, Any]
    ) -> dict[str, tuple[Any, Any]]:
        before, after = recorded.values(), self.settings.values()
        if setup is not None:
            before.update({key: setup.values.get(key, before[key]) for key in _PATHS})
        changed = {
            key: (before[key], after[key])
            for key in changes
            if key.startswith(IN_THE_LOOP) and _gist(key, before) != _gist(key, after)
        }
        if before["filter.constraints"] and "filter.constraints" not in changes:
            changed["filter.constraints"] = (before["filter.constraints"], ())
            self.notes.append(
                "The run had constraints of its own. Code named in a bag is never run: "
                "pass them with --set filter.constraints=FILE:CLASS."
            )
        return changed

    def _description(self, setup: Setup | None, changes: Mapping[str, Any]) -> HandDescription:
        """The recorded one, unless a setting that goes into it has changed."""
        reshaped = any(
            key.startswith(("hand.", "model.rotor_inertia")) and key not in _NOT_OF_THE_SHAPE
            for key in self.changed
        )
        if setup is not None and not reshaped and not changes.get("hand.urdf"):
            return setup.description
        return _load(self.settings, "" if setup is None or "hand.urdf" in changes else setup.urdf)

    def _recorded(self, setup: Setup) -> Settings:
        """The bag's settings, as far as this release and this machine can take them."""
        settings = Settings()
        for key, value in setup.values.items():
            if key in _PATHS or not key.startswith((*IN_THE_LOOP, "node.")):
                continue
            try:
                candidate = settings.replace({key: value})
                if key == "qp.solver":
                    require_solver(candidate.qp.solver)
                settings = candidate
            except SafeGraspError:
                self.notes.append(f"The recorded {key:.60} = {value!r:.60} cannot be used here.")
        return settings


def for_side(changes: Mapping[str, Any], side: str, notes: list[str]) -> Mapping[str, Any]:
    """`changes`, with the `side` that a recording's names say, unless the user gave one.

    If that is not the default side, a sentence is added to `notes`.
    """
    if not side or "hand.side" in changes or side == Settings().hand.side:
        return changes
    notes.append(f"The names say that it is a {side} hand, so hand.side is {side}.")
    return {**changes, "hand.side": side}


def _gist(key: str, values: Mapping[str, Any]) -> Any:
    """A file that has moved with the bag to another folder is the same file."""
    value = values[key]
    if key not in _PATHS:
        return value
    files = value if isinstance(value, list | tuple) else [value]
    return [PurePath(str(file)).name for file in files]


def _load(settings: Settings, urdf: str) -> HandDescription:
    """The hand of `settings`, from the text `urdf` if there is one."""
    if not urdf:
        return load_hand(settings)
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "recorded.urdf")
        file.write_text(urdf, encoding="utf-8", errors="replace")
        return load_hand(settings.replace({"hand.urdf": str(file)}))
