"""The nodes' closed loop in one process, on a simulated clock."""

from collections import Counter
from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.cycle import Cycle, FilterStatus
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.grasp.safety_filter import FilterResult, SafetyFilter
from allegro_safe_grasp.hand import actuation
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.driver import SimulatedDriver
from allegro_safe_grasp.sim.judge import Judge
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.sensing import ContactSensor, Sensing
from allegro_safe_grasp.tactile.estimator import TactileEstimator

if TYPE_CHECKING:
    from allegro_safe_grasp.bags.record.recording import Recording

_LONGEST_REQUEST = 15.0  # s
Controller: TypeAlias = Callable[[JointSample, Contacts | None], Array | None]


class _Joints:
    """A joint controller as a `Controller`."""

    def __init__(self, joints: JointController) -> None:
        self.joints = joints

    def __call__(self, sample: JointSample, _: Contacts | None) -> Array | None:
        return self.joints.step(sample)


class Loop:
    """Driver, contacts, controller and filter round a plant, with a judge looking on.

    As between the nodes, all three answer the same sample at once, so each sees what the others
    made of the sample before.

    Attributes:
        controller: Gives the nominal torque, or None; it may be swapped between steps.
        observers: Each is called with the loop after every step.
        recording: Gets every cycle, if set.
        sample, contacts, result: Those of the last step.
        temperatures: Of the motors, °C, for the filter. The plant has none, so set them yourself.
        guard_cycles: For each guard that has acted, in how many cycles since the start.
        chatter: Root mean square change of a joint's torque from one cycle to the next, N m.
    """

    result: FilterResult
    sample: JointSample

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        controller: Controller | None = None,
        *,
        sensing: Sensing | None = None,
        seed: int = 0,
        torque_limits: Array | None = None,
    ) -> None:
        sensing, description = sensing or Sensing(), scene.description
        self.settings, self.controller = settings, controller
        self.limits = actuation.torque_limits(settings) if torque_limits is None else torque_limits
        self.plant = Plant(scene)
        self.judge = Judge(self.plant)
        self.filter = SafetyFilter(settings, description, torque_limits=self.limits)
        self.observers: list[Callable[[Loop], None]] = []
        self.recording: Recording | None = None
        self.contacts: Contacts | None = None
        self.temperatures: Array | None = None
        self.guard_cycles: Counter[str] = Counter()
        self.cycles = self.relaxed_cycles = self.failed_cycles = 0
        random = np.random.default_rng(seed)
        self._driver = SimulatedDriver(self.plant, sensing, settings, random, self.limits)
        self.tactile = (
            TactileEstimator(settings, description)
            if sensing.contact_error is None
            else ContactSensor(self.plant, sensing.contact_error, random)
        )
        self._nominal: Array | None = None
        self._deliberate = False
        self._frozen: Controller | None = None
        self._request: str | None = None
        self._change, self._changes = 0.0, 0

    @property
    def time(self) -> float:
        return self.plant.time

    @property
    def chatter(self) -> float:
        return float(np.sqrt(self._change / max(self._changes, 1) / len(self._driver.sent)))

    def follow(self, joints: JointController) -> None:
        """Make this the controller. The filter is told when its commands are deliberate."""
        self.controller = _Joints(joints)

    def hold_still(self) -> None:
        """From now on ignore `controller`, and keep the present pose and the present squeeze."""
        hand, position = self.plant.scene.description, self.plant.position
        squeeze = np.zeros_like(position)
        if self._driver.sent.any():
            position, gravity = self.sample.position, np.array(self.settings.hand.gravity)
            squeeze = (
                self._driver.sent
                - HandModel(hand).update(position, squeeze, gravity).gravity_torque
            )
        joints = JointController(self.settings, hand)
        joints.set_target(position, squeeze)
        self._frozen = _Joints(joints)

    def request(self, what: str) -> None:
        """Make one of the filter's requests, such as `grasp`, at the next step."""
        self._request = what

    def ask(self, what: str) -> tuple[bool, str]:
        """`request`, and step until the filter answers whether it worked, and why."""
        self.request(what)
        self.step()
        deadline = self.time + _LONGEST_REQUEST
        while self.filter.outcome is None and self.time < deadline:
            self.step()
        return self.filter.outcome or (False, "no answer")

    def count_afresh(self) -> None:
        """Leave the cycles so far out of the counts."""
        self.cycles = self.relaxed_cycles = self.failed_cycles = 0

    def step(self) -> None:
        """Run one cycle."""
        self.sample = sample = self._driver.read()
        self.result = self._answer(sample)
        controller = self._frozen or self.controller
        self._nominal = controller(sample, self.contacts) if controller else None
        self._deliberate = isinstance(controller, _Joints) and controller.joints.deliberate
        self.contacts = self.tactile.step(sample)

        self._driver.write(self.result.torque)
        self.judge.update()

        self.cycles += 1
        self.relaxed_cycles += bool(self.result.relaxed)
        self.failed_cycles += bool(self.result.failed)
        for guard in self.result.guards:
            self.guard_cycles[guard] += 1
        if self.judge.armed:
            change = self._driver.sent - sample.effort
            self._change += change.dot(change)
            self._changes += 1
        for observer in self.observers:
            observer(self)

    def run(self, seconds: float, *, stop_at_drop: bool = False) -> None:
        """Step for that much simulated time."""
        for _ in range(round(seconds / self.settings.hand.period)):
            if stop_at_drop and self.judge.dropped:
                return
            self.step()

    def _answer(self, sample: JointSample) -> FilterResult:
        request, self._request = self._request, None
        snapshot = self.filter.snapshot() if self.recording else None
        if request:
            self.filter.request(request)
        start = perf_counter()
        result = self.filter.step(
            sample,
            self._nominal,
            self.contacts,
            deliberate=self._deliberate,
            temperatures=self.temperatures,
        )
        if self.recording:
            cycle = Cycle(
                self.cycles, self.recording.setup.id, sample, self._nominal, self.contacts, None,
                request, snapshot, result.torque, perf_counter() - start,
                deliberate=self._deliberate, status=FilterStatus.of(result),
                temperatures=self.temperatures,
            )  # fmt: skip
            self.recording.add_cycle(cycle)
        return result
