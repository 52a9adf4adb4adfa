"""`allegro_safety_filter`: answers every joint state with a safe torque."""

import math
import time

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

from allegro_safe_grasp.bags.format.cycle import Cycle, FilterStatus
from allegro_safe_grasp.bags.format.joint_state import JointStateWriter
from allegro_safe_grasp.grasp.safety_filter import FilterResult, Mode, SafetyFilter
from allegro_safe_grasp.hand.actuation import torque_limits, vendor_to_torque
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.health import ERROR, OK, WARN, Status
from allegro_safe_grasp.nodes.runtime.node import Reply, run
from allegro_safe_grasp.nodes.runtime.sampled import SampledNode
from allegro_safe_grasp.nodes.topics.contacts import ContactCoder
from allegro_safe_grasp.nodes.topics.display import Display
from allegro_safe_grasp.nodes.topics.evidence import CycleLog, ProblemLog
from allegro_safe_grasp.nodes.topics.messages import JointReader
from allegro_safe_grasp.settings import Settings

_NO_HAND = (False, "no joint states are coming: is the driver running?")


class SafetyFilterNode(SampledNode):
    rank = 1
    sections = ("hand", "filter", "qp", "grasp", "controller", "node", "model")

    def __init__(self) -> None:
        super().__init__("allegro_safety_filter")
        settings, description = self.settings, self.description
        limits = torque_limits(settings)
        self.filter = SafetyFilter(settings, description, torque_limits=limits)
        self._fresh_start = self.filter.snapshot()
        self._result: FilterResult | None = None
        self._sequence = self._relaxed = self._failed = 0
        self._request: str | None = None
        self._caller: Future | None = None

        self._writer = JointStateWriter(description.joint_names, ["effort"])
        self._output = self.output(JointState, "safe_torque")
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._protected, self._said_protected = (
            self.create_publisher(Bool, "protected", latched),
            True,
        )
        self._say_protected(False)
        self._cycles = CycleLog(self, description, limits)
        self._problems = ProblemLog()
        self._display = Display(self, self.filter)

        reader, scale = JointReader(description), vendor_to_torque(settings)
        self._nominal = self.feed(JointState, "nominal_torque", reader.effort)
        self._vendor = self.feed(JointState, "torque_cmd", lambda data: scale * reader.effort(data))
        coder = ContactCoder(description.finger_names)
        self._contacts = self.feed(JointState, "contacts", coder.read)
        self._nominal.exclusive = self._vendor.exclusive = self._contacts.exclusive = True
        self.trigger("grasp", lambda: self._ask("grasp"))
        self.trigger("release", lambda: self._ask("release"))
        self.listen()

    def retune(self, settings: Settings) -> None:
        self.filter.retune(settings)
        self._cycles.retune(settings)

    def rewind(self) -> None:
        self.filter.restore(self._fresh_start)
        self._sequence = 0

    def answer(self, sample: JointSample) -> None:
        timeouts, gravity = self.settings.node, self.gravity.value
        source = self._vendor if self._vendor.arrived > self._nominal.arrived else self._nominal
        nominal = source.fresh(self.now, timeouts.nominal_timeout)
        contacts = self._contacts.fresh(self.now, timeouts.contacts_timeout)
        snapshot = self.filter.snapshot() if self._cycles.wanted else None
        request, self._request = self._request, None
        if request:
            self.filter.request(request)
        start = time.perf_counter()
        result = self.filter.step(sample, nominal, contacts, gravity)
        step_time = time.perf_counter() - start
        self._output.publish(self._writer.write(self.stamp, result.torque))

        # The driver has its answer; the rest is off the loop's path.
        if snapshot is not None:
            self._cycles.publish(
                Cycle(
                    self._sequence, self._cycles.setup.id, sample, nominal, contacts, gravity,
                    request, snapshot, result.torque, step_time, self._latency(),
                    status=FilterStatus.of(result),
                )
            )  # fmt: skip
        self._sequence += 1
        self._account(result)
        self._display.update(self.now, self.stamp, contacts)
        if self._caller is not None and self.filter.outcome is not None:
            self._conclude(self.filter.outcome)

    def step(self) -> None:
        super().step()
        if (self._caller is not None or self._said_protected) and self.hand_is_silent:
            self._say_protected(False)
            if self._caller is not None:
                self._conclude(_NO_HAND)

    def summary(self) -> Status:
        assert self._result is not None
        mode, note, timeouts = self._result.mode, self._result.note, self.settings.node
        sources = [
            f.state(self.now, timeouts.nominal_timeout) for f in (self._nominal, self._vendor)
        ]
        if sources == ["fresh", "fresh"] and not self._torque_cmd_is_relayed():
            self.complain("rivals", "both nominal_torque and torque_cmd are published; stop one")
        margins = self.filter.margins()
        acting = "; ".join(name for name, margin in margins.items() if margin.active)
        values = {
            "mode": mode,
            "protected": self._result.protected,
            "unprotected_because": self._result.unprotected,
            "reserve_n": round(self._result.reserve, 2),
            "active_constraints": acting,
            "nominal_torque": next(s for s in ("fresh", "stale", "absent") if s in sources),
            "contacts": self._contacts.state(self.now, timeouts.contacts_timeout),
            "relaxed_cycles": self._relaxed,
            "failed_cycles": self._failed,
        }
        message = "; ".join(filter(None, (str(mode), note, acting and f"acting: {acting}")))
        return Status(WARN if note and self._result.torque.any() else OK, message, values)

    def _torque_cmd_is_relayed(self) -> bool:
        """The joint controller repeats it as nominal torque, which makes it no rival."""
        readers = self.get_subscriptions_info_by_topic(self._vendor.input.topic)
        return any(reader.node_name == "allegro_joint_controller" for reader in readers)

    def _latency(self) -> float:
        """From the sample's stamp to now; NaN where that is not on this computer's clock."""
        latency = (time.time_ns() - self.stamp) / 1e9
        return latency if 0.0 <= latency < 1.0 and not self.settings.node.lockstep else math.nan

    def _account(self, result: FilterResult) -> None:
        before, self._result = self._result, result
        self._say_protected(result.protected)
        self._relaxed += bool(result.relaxed)
        if result.failed:
            self._failed += 1
            saved = self._problems.save(result.problem)
            self.complain("solver", f"the solver failed; sent the fallback torque{saved}", ERROR)
        if (result.mode, result.note) != (
            (before.mode, before.note) if before else (Mode.FREE, "")
        ):
            self.announce(f"{result.mode}; {result.note}" if result.note else str(result.mode))

    def _say_protected(self, protected: bool) -> None:
        if protected != self._said_protected:
            self._said_protected = protected
            self._protected.publish(Bool(data=protected))

    def _ask(self, request: str) -> Reply | Future:
        if self.hand_is_silent:
            return _NO_HAND
        if self._caller is not None:
            self._conclude((False, f"interrupted by a call of {request}"))
        self._request, self._caller = request, Future()
        return self._caller

    def _conclude(self, reply: Reply) -> None:
        self.reply(self._caller, reply)
        self._request = self._caller = None


def main() -> None:
    run(SafetyFilterNode)


if __name__ == "__main__":
    main()
