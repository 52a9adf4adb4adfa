"""A simulated hand with the interface of the real one."""

import contextlib
import dataclasses
import numbers
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allegro_safe_grasp.api.interface import SettingsLike, script_settings
from allegro_safe_grasp.api.lockstep import LockstepHand
from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.sim.camera import Camera
from allegro_safe_grasp.sim.driver import SimulatedDriver
from allegro_safe_grasp.sim.hands import chosen_hand
from allegro_safe_grasp.sim.judge import Judge
from allegro_safe_grasp.sim.named_scenes import named_scene
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.viewer import Viewer

_JUDGE_PERIOD = 0.025  # s between two looks for a drop, which itself takes 0.1 s.


class SimHand(LockstepHand):
    """A hand in MuJoCo that takes the same commands as a `Hand`, so one script serves both.

    It runs in your own process, as fast as it can. Its time passes only while you wait for it, in
    `wait`, in `loop` or in a request such as `grasp`. The same seed gives the same run.

    Args:
        settings: A `Settings`, a dictionary of settings, or the name of a configuration file.
        protection: "catch" or "strict". It is "catch" unless this or `settings` says otherwise.
        record: A new folder for a bag of every control cycle.
        scene: "pick-up" is an open hand, and an object on a support. "twist" has the fingertips
            on a ball that is supported until the first torque. "empty" has no object.
        flaws: The name of a simulated hand, such as "measured-v4" or "worn"; or "random", for a
            new hand with every flaw of real ones at each `restart`. The filter is not told them.
        mesh: Your own object for "pick-up": a mesh file, or a folder of convex pieces.
        mesh_mass: Its mass, kg.
        mesh_friction: Its friction coefficient against the hand.
        mesh_scale: Metres for one unit of its file.
        seed: Varies the object, the random hand and the encoder noise.
        view: Opens MuJoCo's viewer, and slows the simulation to real time.
        estimate_contacts: False leaves out the contact estimator, which is faster. Strict
            protection and `grasp` need the estimator.
    """

    _plant: Plant
    _driver: SimulatedDriver
    _judge: Judge
    _judged_at: float
    _camera: Camera | None
    _viewer: Viewer | None

    def __init__(
        self,
        settings: SettingsLike = None,
        *,
        protection: str | None = None,
        record: str | Path | None = None,
        scene: str = "pick-up",
        flaws: str = "plain",
        mesh: str | Path | None = None,
        mesh_mass: float = 0.1,
        mesh_friction: float = 1.0,
        mesh_scale: float = 1.0,
        seed: int = 0,
        view: bool = False,
        estimate_contacts: bool = True,
    ) -> None:
        settings = script_settings(settings, protection)
        if not estimate_contacts and settings.filter.protection == "strict":
            raise InputError("strict protection needs contacts; leave estimate_contacts on")
        self._scene, self._flaws, self._view, self._body = scene, flaws, view, None
        if mesh is not None:
            from allegro_safe_grasp.sim.meshes import load_object  # A slow import.

            self._body = load_object(mesh, mesh_mass, mesh_friction, mesh_scale)
        super().__init__(settings, load_hand(settings), estimate_contacts=estimate_contacts)
        self._displays = self._on_close.enter_context(contextlib.ExitStack())
        self._build(seed)  # First, so that a bad argument leaves no empty bag.
        self._record(record)
        self._answer(self._driver.read())

    @property
    def dropped(self) -> bool:
        """Whether the object has ever had no support and fewer than two fingertips for 0.1 s."""
        return self._judge.dropped

    @property
    def object_pose(self) -> tuple[Array, Array]:
        """The object's true position (m) and its rotation matrix, in the palm frame."""
        if self._plant.scene.body is None:
            raise InputError("the scene 'empty' has no object")
        return self._plant.object_position(), self._plant.object_rotation()

    def set_support(self, present: bool) -> None:
        """Take the support of "pick-up" away, or put it back wherever the object is now.

        Args:
            present: False takes it away.
        """
        self._judge.update()
        self._plant.set_support(bool(present))

    def restart(self, seed: int = 0) -> None:
        """Begin again with a new scene, at time zero. All commands are forgotten.

        Args:
            seed: Varies the object, the random hand and the encoder noise.
        """
        self._check_open()
        self._build(seed)
        self._answer(self._driver.read())

    def render(self) -> NDArray[np.uint8]:
        """Return a picture of the hand, as an RGB array of 480 rows and 640 columns."""
        self._check_open()
        if self._camera is None:
            self._camera = self._displays.enter_context(contextlib.closing(Camera(self._plant)))
        return self._camera.picture()

    def _build(self, seed: int) -> None:
        if not isinstance(seed, numbers.Integral) or seed < 0:
            raise InputError(f"the seed must be a whole number, 0 or more; not {seed!r:.40}")
        settings, random = self.settings, np.random.default_rng(seed)
        hand = chosen_hand(self._flaws, random, settings)
        scene = named_scene(self._scene, settings, seed, self._body)
        self._displays.close()
        self._plant = plant = Plant(dataclasses.replace(scene, flaws=hand.flaws))
        self._driver = SimulatedDriver(plant, hand.sensing, settings, random, self._stack.limits)
        self._judge, self._judged_at = Judge(plant), 0.0
        self._camera = None
        self._viewer = self._displays.enter_context(Viewer(plant)) if self._view else None
        self._stopped = False
        self._stack.reset()
        self._stack.set_gravity(None)

    def _call(self, method: str, *arguments: Any) -> None:
        super()._call(method, *arguments)
        if method == "set_gravity":
            self._plant.set_gravity(*arguments)

    def _advance(self) -> None:
        self._driver.write(self._torque)
        self._answer(self._driver.read())
        if self._time - self._judged_at >= _JUDGE_PERIOD:
            self._judged_at = self._time
            self._judge.update()
        if self._viewer:
            self._viewer.keep_pace()
