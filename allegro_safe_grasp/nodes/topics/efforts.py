"""The `effort` in another driver's joint states, as torque."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.read.efforts import are_counts, effort_reading
from allegro_safe_grasp.nodes.runtime.node import HandNode


class EffortUnit:
    """Converts efforts as `node.effort_unit` says.

    `auto` judges each message by itself, so one wrong message does not change how the next is read.
    """

    def __init__(self, node: HandNode) -> None:
        self._node, settings = node, node.settings
        self._unit = settings.node.effort_unit
        self._readings = {
            unit: effort_reading(np.zeros(0), settings, unit) for unit in ("nm", "vendor", "counts")
        }
        self._limits = self._readings["nm"].limits

    def torque(self, effort: Array) -> Array:
        """The joint torques, N m, that the motors got according to one message."""
        unit = self._guess(effort) if self._unit == "auto" else self._unit
        return effort if unit == "nm" else self._readings[unit].applied(effort)

    def _guess(self, effort: Array) -> str:
        if (np.abs(effort) <= self._limits).all():
            return "nm"
        if are_counts(effort, self._node.settings):
            self._node.announce("`effort` on joint_states is read as wire counts (mA on a v5)")
            return "counts"
        self._node.complain(
            "effort unit",
            "`effort` on joint_states is read as N·m, but exceeds the hand's torque limits. "
            "If the vendor's driver publishes it, set node.effort_unit to vendor; otherwise to nm",
        )
        return "nm"
