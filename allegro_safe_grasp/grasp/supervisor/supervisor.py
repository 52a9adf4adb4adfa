"""Decides, each cycle, which contacts are protected and what torque the answer is kept near to."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.grasp.constraints.declare import Rung
from allegro_safe_grasp.grasp.model.kinematics import predict_coordinates
from allegro_safe_grasp.grasp.program.solve import Answer, GraspProgram
from allegro_safe_grasp.grasp.supervisor import modes
from allegro_safe_grasp.grasp.supervisor.fade import Fade
from allegro_safe_grasp.grasp.supervisor.motions import Motions
from allegro_safe_grasp.grasp.supervisor.roles import Fingers, Roles
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.inputs import Inputs
from allegro_safe_grasp.settings import Settings

_HAND_OVER = 0.2  # s. After any change, the nominal torque fades in from the last safe torque.
_ENGAGE = 0.03  # s. On taking hold, so does the answer itself: the new constraints would jerk it.


class Supervisor:
    """In each cycle call `choose_contacts`, `choose_nominal` and `follow_up`, in that order.

    Attributes:
        last_torque: The last answer, as it went to the motors, N m.
    """

    def __init__(self, program: GraspProgram, inputs: Inputs, settings: Settings) -> None:
        self._program, self._inputs = program, inputs
        description, memory, system = program.model.description, program.memory, program.system
        joints = len(description.joints)
        self.roles = Roles(len(description.fingers), memory)
        self.machine = modes.ModeMachine(self.roles)
        self.motions = Motions(description, inputs, memory)
        self.last_torque = memory.zeros("last torque", joints)
        self._hand_over = Fade(memory.zeros("before the hand-over", joints), _HAND_OVER)
        self._engage = Fade(memory.zeros("before engaging", joints), _ENGAGE)
        memory.keep_fields("modes", self.machine)
        memory.keep_fields("hand-over", self._hand_over)
        memory.keep_fields("engaging", self._engage)
        self._held = Contacts(self.roles.in_model, inputs.contacts.coordinates)
        self._predict_contacts = bind(
            predict_coordinates, system.hand, system.contacts, system.grasp,
            self._held.coordinates, floats=1,
        )  # fmt: skip
        self._changed = False
        self.retune(settings)
        # Runs every kernel once, so that no real cycle waits for the compiler.
        self.motions.torque(modes.OPENING, system.hand, ~self.roles.in_model, 0.0)

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self.settings = settings
        self.motions.retune(settings)

    def take_over(self) -> None:
        """The very first sample shows a hand that something else has been driving."""
        limits = self._program.system.joints.torque_limit
        self.last_torque[:] = self._inputs.effort.clip(-limits, limits)
        self.machine.begin(modes.TAKING_OVER)
        self._hand_over.start(self.last_torque)
        self._changed = True

    def choose_contacts(
        self, touching: Fingers | None, commanded: bool, step: float
    ) -> Contacts | None:
        """Advance the modes, and give the contacts to protect, if any.

        Args:
            touching: The fingers that report contact; None with no usable report.
            commanded: Whether there is a nominal torque.
            step: Since the last sample, s.
        """
        machine, roles = self.machine, self.roles
        task, held, was_blind = machine.task, roles.held, machine.blind_for
        if task is modes.CLOSING:
            machine.close(touching, self.motions.shut, step)
        machine.advance(touching, commanded, self.settings.grasp.automatic, step)
        if machine.task is not task or roles.held != held:
            self._changed = True
            if task is not modes.ASLEEP or self.last_torque.any():
                self._hand_over.start(self.last_torque)
                self._engage.left = 0.0
                if roles.held and not held:
                    self._engage.start(self.last_torque)
        if was_blind and touching is not None and roles.held:  # A new source has other errors.
            self._hand_over.before[:] = self.last_torque
            self._engage.start(self.last_torque)
        return self._held if roles.held else None

    def choose_nominal(self, asked: Array, step: float) -> Array:
        """The controller's torque or the filter's own, N m, once the program has been updated."""
        task, hand = self.machine.task, self._program.system.hand
        if self._changed and task is not modes.FOLLOWING:
            self.motions.start(task, hand)
        self._changed = False
        if task is modes.ASLEEP:
            return np.zeros_like(asked)
        if task is modes.FOLLOWING:
            nominal = asked.copy()
        else:
            held = self.roles.in_model if self.roles.held else None
            nominal = self.motions.torque(task, hand, held, step)
        self._hand_over.apply(nominal, step)
        return nominal

    def follow_up(self, answer: Answer, touching: Fingers | None, step: float) -> str:
        """Fade the answer in, in place, and learn from it. Gives the cycle's note."""
        machine = self.machine
        if self._engage.left and machine.task is not modes.ASLEEP:
            limits = self._program.system.joints.torque_limit
            self._engage.apply(answer.torque, step)
            np.clip(answer.torque, -limits, limits, out=answer.torque)
        self.last_torque[:] = answer.torque
        if machine.blind_for:
            self._predict_contacts(step)
        note = machine.note(touching)
        if machine.task is modes.SETTLING:
            machine.settle(self._trouble(answer), step)
        return note

    def _trouble(self, answer: Answer) -> str:
        """What keeps the grasp outside the safe set. Precautions do not: they rest on guesses."""
        labels = self._program.table.labels
        for name, margin in self._program.margins().items():
            precaution = labels.rung[labels.names.index(name)] == Rung.PRECAUTIONS
            if margin.distance < -1e-6 and not precaution:
                return name
        conflict = answer.relaxed > Rung.PRECAUTIONS or answer.failed
        return "the constraints conflict" if conflict else ""
