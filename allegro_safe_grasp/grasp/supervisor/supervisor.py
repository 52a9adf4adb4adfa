"""Decides, each cycle, which contacts are protected and what torque the answer is kept near to."""

from dataclasses import dataclass

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.grasp.constraints.declare import Rung
from allegro_safe_grasp.grasp.contacts.models import model_for
from allegro_safe_grasp.grasp.model.kinematics import predict_coordinates
from allegro_safe_grasp.grasp.program.authority import CALM
from allegro_safe_grasp.grasp.program.solve import Answer, GraspProgram
from allegro_safe_grasp.grasp.supervisor import modes
from allegro_safe_grasp.grasp.supervisor.fade import Fade
from allegro_safe_grasp.grasp.supervisor.intent import CARRY, OPEN, Intent, read_intent
from allegro_safe_grasp.grasp.supervisor.lifting import Lifting
from allegro_safe_grasp.grasp.supervisor.modes import Touch
from allegro_safe_grasp.grasp.supervisor.motions import Motions
from allegro_safe_grasp.grasp.supervisor.roles import Fingers, Roles
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.inputs import Inputs
from allegro_safe_grasp.settings import Settings

_HAND_OVER = 0.2  # s. After a change, the nominal torque fades in from the last safe torque.
_ENGAGE = 0.03  # s. On taking hold, so does the answer itself: the new constraints would jerk it.
_WEAK = "the grasp has little in reserve: lighten the load, or go back to where it was made"
_MOST_BURDEN = 0.5  # Of all the friction. The contacts never share a load evenly.
_RECOVERED = 1.5  # Times the least reserve, at which that warning ends.
_ABSURD, _ABSURD_FOR = -3.0, 0.15  # N, s. No object stays on fingertips with such a reserve.
_PROVEN = 0.25  # s. A grasp that has been sound for this long is never given up.
_WARY_AFTER = 0.4  # s of wildness, after which a wish to open may be one of chance.
_HEEDED = 0.08  # The share of an ignored controller's asking that counts: it then takes 0.75 s.
_SOLID = 0.002  # m. Two tips whose distance changes by more have nothing between them.


@dataclass(slots=True)
class _Doubts:
    """Attributes:
    weak: Whether the warning of a low reserve stands.
    absurd_for, sound_for: For how long the reserve has been absurd, and in all positive, s.
    wild_for: For how long the controller has lately been suspect, s.
    width: Between two contacts that may be a pinch, m.
    """

    weak: bool = False
    absurd_for: float = 0.0
    sound_for: float = 0.0
    wild_for: float = 0.0
    width: float = 0.0


class Supervisor:
    """In each cycle call `choose_contacts`, `choose_nominal` and `follow_up`, in that order.

    Attributes:
        last_torque: The last answer, as it went to the motors, N m.
    """

    def __init__(self, program: GraspProgram, inputs: Inputs, settings: Settings) -> None:
        self._program, self._inputs = program, inputs
        description, memory, system = program.model.description, program.memory, program.system
        joints, fingers = len(description.joints), len(description.fingers)
        self.roles = Roles(fingers, memory)
        self.machine = modes.ModeMachine(self.roles, settings.grasp)
        self.motions = Motions(program, inputs)
        self.last_torque = memory.zeros("last torque", joints)
        self._lifting = Lifting(self.roles, program, system.contacts)
        self._hand_over = Fade(memory.zeros("before the hand-over", joints), _HAND_OVER)
        self._engage = Fade(memory.zeros("before engaging", joints), _ENGAGE)
        self._doubts = _Doubts()
        memory.keep_fields("doubts", self._doubts)
        memory.keep_fields("modes", self.machine)
        memory.keep_fields("lifting", self._lifting)
        memory.keep_fields("hand-over", self._hand_over)
        memory.keep_fields("engaging", self._engage)
        self._held = Contacts(self.roles.in_model, inputs.contacts.coordinates)
        self._predict_contacts = bind(
            predict_coordinates, system.hand, system.contacts, system.grasp,
            self._held.coordinates, floats=1,
        )  # fmt: skip
        self._asked = np.zeros(joints)
        intent = Intent.of(joints, fingers, memory)
        self._suspicion = intent.suspicion
        self._read_intent = bind(read_intent, intent, system, self._asked, floats=1)
        self._changed = self._commanded = False
        self._touch: Touch | None = None
        self.retune(settings)
        # Runs every kernel once, so that no real cycle waits for the compiler.
        self.motions.torque(modes.OPENING, ~self.roles.in_model, 0.0)

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self.settings, self.machine.settings = settings, settings.grasp
        self.motions.retune(settings)

    def take_over(self) -> None:
        """The very first sample shows a hand that something else has been driving."""
        limits = self._program.system.joints.torque_limit
        self.last_torque[:] = self._inputs.effort.clip(-limits, limits)
        self.machine.begin(modes.TAKING_OVER)
        self.machine.by_request = True  # For all we know.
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
        machine, roles, closing = self.machine, self.roles, self.motions.closing
        task, held, was_blind = machine.task, roles.held, machine.blind_for
        touching = self._lifting.believe(touching, step)
        if touching and len(held) == 2 and self._program.governed:
            # Under a wild controller, a third finger would knock a pinched object away.
            guarded = machine.by_request or self._program.calm <= CALM
            self._program.system.leeway.guarded[0] = guarded
            if guarded:
                touching &= held  # Idle fingers are being kept off the object, so these are false.
        touch = self._touch = self.judge(touching)
        self._commanded = commanded
        if task is modes.CLOSING:
            machine.close(touch, closing.fingers, closing.shut, step)
        machine.advance(touch, commanded, step)
        if machine.task is not task or roles.held != held:
            self._smooth_change(task, held)
        if was_blind and touch is not None and roles.held:  # A new source has other errors.
            self._hand_over.before[:] = self.last_torque
            self._engage.start(self.last_torque)
        return self._held if roles.held else None

    def judge(self, touching: Fingers | None) -> Touch | None:
        """Whether, and how, these fingers could hold an object."""
        if touching is None:
            return None
        model = model_for(touching)
        if model and model.fits and touching != self.roles.held:
            (points, normals), which = self.motions.contacts(), sorted(touching)
            if not model.fits(points[which], normals[which], self.settings.filter):
                model = None
            width = float(np.linalg.norm(points[which[0]] - points[which[-1]]))
            if abs(width - self._doubts.width) > _SOLID:
                self._doubts.width, self.machine.able_for = width, 0.0
        return Touch(touching, model)

    def choose_nominal(self, asked: Array, step: float) -> Array:
        """The controller's torque or the filter's own, N m, once the program has been updated."""
        task, motions, held = self.machine.task, self.motions, self.roles.held
        if self._changed and task is not modes.FOLLOWING:
            motions.start(task)
        self._changed = False
        if task is modes.ASLEEP:
            return np.zeros_like(asked)
        if held and self._program.governed:
            self._listen(asked, step)
        if task is modes.FOLLOWING:
            nominal = asked.copy()
        else:
            nominal = motions.torque(task, self.roles.in_model if held else None, step)
        self._hand_over.apply(nominal, step)
        return nominal

    def follow_up(self, answer: Answer, step: float) -> str:
        """Fade the answer in, in place, and learn from it. Gives the cycle's note."""
        machine, motions = self.machine, self.motions
        if self._engage.left and machine.task is not modes.ASLEEP:
            limits = self._program.system.joints.torque_limit
            self._engage.apply(answer.torque, step)
            np.clip(answer.torque, -limits, limits, out=answer.torque)
        self.last_torque[:] = answer.torque
        if machine.blind_for:
            self._predict_contacts(step)
        if machine.task is modes.PROBING:
            if motions.probe.advance(self._inputs.gravity, answer.torque, step):
                self._let_go()
            return motions.probe.note()
        note = machine.note(self._touch)
        if machine.task is modes.SETTLING:
            machine.settle(self._trouble(answer), step)
        if self.roles.held and self._program.governed:
            self._doubt_grasp(step)
            warning = self._warning()
            return note or self._lifting.note() or warning
        return note

    def why_unprotected(self, answer: Answer) -> str:
        """Empty if a grasp is protected."""
        touch = self._touch
        if self.roles.held:
            if answer.failed:
                return "the solver failed"
            return "the grasp has nothing in reserve" if self._program.reserve < 0.0 else ""
        if touch is None:
            return "no fresh contacts"
        if not touch.fingers:
            return "no fingertip feels an object; one that only links and palm hold is not seen"
        if not touch.model:
            return "the fingertips that touch could not hold an object by themselves"
        return "the filter has not taken hold"

    def _smooth_change(self, task: modes.Task, held: Fingers) -> None:
        """`task` and `held` are those before it."""
        machine, now = self.machine, self.roles.held
        self._changed, leeway = True, self._program.system.leeway
        leeway.steered[0], leeway.speeds[:] = machine.task is modes.PROBING, 0.0
        leeway.guarded[0], leeway.unattended[0] = 0.0, machine.task is modes.STILL
        if leeway.unattended[0] and self._program.calm > CALM:  # It was meant to be here.
            leeway.anchor[:] = self._inputs.position
        self._doubts.sound_for *= bool(held)
        self._doubts.wild_for *= bool(held)
        self.motions.probe.free &= bool(held)
        if held and now - held and self._program.governed:
            self._lifting.land(now - held)
        # A finger's load comes and goes gradually, and a controller that may open must not wait.
        stepping = held and now and machine.task is task and self._program.governed
        if stepping or machine.letting_go_for or machine.task is modes.PROBING:
            self._hand_over.left = 0.0
        elif task is not modes.ASLEEP or self.last_torque.any():
            self._hand_over.start(self.last_torque)
            self._engage.left = 0.0
            if now and not held:
                self._engage.start(self.last_torque)

    def _listen(self, asked: Array, step: float) -> None:
        """With no controller, the next one is measured against the filter's own torque."""
        machine = self.machine
        self._asked[:] = asked if self._commanded else self.last_torque
        wish = self._read_intent(step)
        # Each feeling for a support wears the grasp, so a wild controller has to ask for longer.
        doubted = self._program.system.leeway.ignored[0] and machine.task is modes.FOLLOWING
        machine.hear(wish == OPEN and self._commanded, _HEEDED * step if doubted else step)
        if machine.task is modes.FOLLOWING and self._program.calm == 1.0:
            self.motions.probe.free = False  # It may have been carried anywhere since.
        self._keep_record(wish, step)
        lifted = wish if machine.task is modes.FOLLOWING else CARRY
        self._lifting.follow(lifted, self.settings.filter.least_reserve, step)

    def _keep_record(self, wish: int, step: float) -> None:
        """To open is itself wild, so only what the controller did before counts against it."""
        doubts = self._doubts
        if wish != OPEN:
            change = step if self._suspicion[0] >= 1.0 else -step
            doubts.wild_for = min(max(doubts.wild_for + change, 0.0), 2 * _WARY_AFTER)
        self.motions.probe.wary = doubts.wild_for > _WARY_AFTER

    def _let_go(self) -> None:
        self.machine.let_go()
        self._engage.start(self.last_torque)

    def _doubt_grasp(self, step: float) -> None:
        """Links round an object can pass for fingertips on one. Protecting that would spoil it."""
        doubts, reserve = self._doubts, self._program.reserve
        doubts.sound_for += step * (reserve > 0.0)
        absurd = reserve < _ABSURD and doubts.sound_for < _PROVEN and not self.machine.by_request
        doubts.absurd_for = doubts.absurd_for + step if absurd else 0.0
        if doubts.absurd_for > _ABSURD_FOR:
            self._let_go()

    def _warning(self) -> str:
        """The reserve takes much of a strong push for a turn of the wrist, so that is asked too."""
        program, stricter = self._program, _RECOVERED if self._doubts.weak else 1.0
        low = program.reserve < stricter * self.settings.filter.least_reserve
        self._doubts.weak = low or stricter * program.burden > _MOST_BURDEN
        return _WEAK if self._doubts.weak else ""

    def _trouble(self, answer: Answer) -> str:
        """What keeps the grasp outside the safe set. Precautions and gaps rest on guesses."""
        labels = self._program.table.labels
        for name, margin in self._program.margins().items():
            precaution = labels.rung[labels.names.index(name)] == Rung.PRECAUTIONS
            if margin.distance < -1e-6 and not precaution and not name.endswith("clearance"):
                return name
        conflict = answer.relaxed > Rung.PRECAUTIONS or answer.failed
        return "the constraints conflict" if conflict else ""
