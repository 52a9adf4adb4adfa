"""A user who drives the hand by joint positions alone, as most do. It sees only joint states."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.postures import closing_rows, reach_step
from allegro_safe_grasp.sim.loop import Loop

_PERIOD = 0.03  # s between targets.
_CLOSING_TIME = 1.2  # s from wide open to shut.
_SQUEEZE = 0.014  # m by which each tip's target lies beyond where the object stops it.
_SETTLE = 0.3  # s


class PositionUser:
    """Takes over the loop's controller.

    Attributes:
        joints: The joint controller that it sends its targets to.
        target: The joint angles last asked for, rad.
        path, open: Rows of those from open to shut, and the first of them.
    """

    def __init__(self, loop: Loop, stiffness: float | None = None) -> None:
        """`stiffness` (N m/rad) is for this user's servo only; by default it is the setting."""
        own = {"controller.joint_stiffness": stiffness} if stiffness else {}
        self._loop, hand = loop, loop.filter.description
        self.joints, self._model = (
            JointController(loop.settings.replace(own), hand),
            HandModel(hand),
        )
        self.path = closing_rows(hand, loop.settings.grasp.style)
        self.open = self.path[0]
        self.go(self.open, 0.0)
        loop.follow(self.joints)

    def go(self, target: Array, seconds: float) -> None:
        """Ask for a pose at once, and let that much time pass."""
        self.target = target
        self.joints.set_target(target)
        self._loop.run(seconds, stop_at_drop=True)

    def glide(self, target: Array, seconds: float, wait: float) -> None:
        """Move the target there in a straight line, and then wait; s."""
        for pose in np.linspace(self.target, target, round(seconds / _PERIOD) + 1)[1:]:
            self.go(pose, _PERIOD)
        self._loop.run(wait, stop_at_drop=True)

    def shifted(self, shift: Array) -> Array:
        """The target that moves every tip's by that much, m, and keeps its tilt if it can."""
        pose, tips = self.target, self.tips(self.target) + shift
        poles = self._model.state.tip_rotation[:, :, 2].copy()
        normal = np.tile([1.0, 0.0, 0.0], (len(poles), 1))
        for _ in range(10):
            pose = reach_step(self._model, pose, tips, normal, poles[:, 0])
        return pose

    def tips(self, angles: Array) -> Array:
        """Their centres in that pose, m."""
        return self._model.update(angles, np.zeros_like(angles), np.zeros(3)).tip_position.copy()

    def along(self, shares: Array) -> Array:
        """The pose with each finger that far along the path, from 0 for open to 1 for shut."""
        places, joints = (
            np.linspace(0.0, 1.0, len(self.path)),
            zip(shares.repeat(4), self.path.T, strict=True),
        )
        return np.array([np.interp(share, places, angles) for share, angles in joints])

    def close(self, squeeze: float = _SQUEEZE) -> None:
        """Close each finger until it trails its target by `squeeze` m."""
        along = np.zeros(len(self._model.radius))
        going = np.ones(len(along), dtype=np.bool_)
        while going.any():
            along[going] += _PERIOD / _CLOSING_TIME
            self.go(self.along(along), _PERIOD)
            trailing = self.tips(self.target) - self.tips(self._loop.sample.position)
            going = (along < 1.0) & (np.linalg.norm(trailing, axis=1) < squeeze)
        self._loop.run(_SETTLE)
