"""`allegro_safety_filter`: answers every joint state with a safe torque."""

import contextlib
import math
import time
from typing import NamedTuple

from sensor_msgs.msg import JointState
from std_msgs.msg import Float32MultiArray

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.cycle import Cycle, FilterStatus
from allegro_safe_grasp.bags.format.joint_state import DELIBERATE, JointStateWriter, has_frame
from allegro_safe_grasp.grasp.safety_filter import FilterResult, Mode, SafetyFilter
from allegro_safe_grasp.hand.actuation import torque_limits, vendor_to_torque
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.health import ERROR, OK, WARN, Status
from allegro_safe_grasp.nodes.runtime.node import run
from allegro_safe_grasp.nodes.runtime.sampled import SampledNode
from allegro_safe_grasp.nodes.topics.contacts import ContactFeed
from allegro_safe_grasp.nodes.topics.display import Display
from allegro_safe_grasp.nodes.topics.evidence import CycleLog, ProblemLog
from allegro_safe_grasp.nodes.topics.messages import JointReader, read_temperatures
from allegro_safe_grasp.nodes.topics.protected import SILENCE, DriverState, Protected
from allegro_safe_grasp.nodes.topics.requests import Requests
from allegro_safe_grasp.settings import Settings

_LOCKSTEP_SILENCE = 3.0  # s. A hand in lock-step stands still for as long as the computer is busy.


class _Nominal(NamedTuple):
    """A controller's torque, N m, and whether it comes from a named command."""

    torque: Array | None = None
    deliberate: bool = False


class SafetyFilterNode(SampledNode):
    rank = 1
    sections = ("hand", "filter", "qp", "grasp", "guards", "controller", "node", "model")

    def __init__(self) -> None:
        super().__init__("allegro_safety_filter")
        settings, description = self.settings, self.description
        limits = torque_limits(settings)
        self.filter = SafetyFilter(settings, description, torque_limits=limits)
        self.filter.warm_up()  # `grasp` or a change of protection must not stall the hand.
        self._result: FilterResult | None = None
        self._sequence = self._relaxed = self._failed = self._catches = 0
        self._last_catch = self._last_said = ""
        self._trouble = ""  # Why the driver sends no torque.
        self._bypassed = ""  # Who else publishes `safe_torque`, as a sentence.

        self._writer = JointStateWriter(description.joint_names, ["effort"])
        self._output = self.output(JointState, "safe_torque")
        self._protected, self._driver = Protected(self), DriverState(self)
        self._protected.say(False)
        self._cycles = CycleLog(self, description, limits)
        self._problems = ProblemLog()
        self._display = Display(self, self.filter)

        read, scale = JointReader(description).effort, vendor_to_torque(settings)
        self._nominal = self.feed(
            JointState,
            "nominal_torque",
            lambda data: _Nominal(read(data), has_frame(data, DELIBERATE)),
        )
        self._vendor = self.feed(
            JointState, "torque_cmd", lambda data: _Nominal(scale * read(data))
        )
        self._temperatures = self.feed(
            Float32MultiArray, "temperatures", lambda data: read_temperatures(data, len(limits))
        )
        self._contacts = ContactFeed(self)
        self._nominal.exclusive = self._vendor.exclusive = self._contacts.feed.exclusive = True
        self._requests = Requests(self)
        self.listen()

    def retune(self, settings: Settings) -> None:
        self.filter.retune(settings)
        self._cycles.retune(settings)

    def rewind(self) -> None:
        self.filter.reset()
        self._sequence = 0

    def answer(self, sample: JointSample) -> None:
        source = self._vendor if self._vendor.arrived > self._nominal.arrived else self._nominal
        fresh = source.fresh(self.now, self.settings.node.nominal_timeout)
        nominal, deliberate = fresh or _Nominal()
        contacts, gravity = self._contacts.fresh(), self.gravity.value
        recorded, celsius = self._cycles.wanted, self._temperatures.value
        with_snapshot = recorded and self._cycles.needs_snapshot(self._sequence)
        snapshot = self.filter.snapshot() if with_snapshot else None
        if request := self._requests.take(self._trouble):
            self.filter.request(request)
        start = time.perf_counter()
        result = self.filter.step(
            sample, nominal, contacts, gravity, deliberate=deliberate, temperatures=celsius
        )
        step_time = time.perf_counter() - start
        self._output.publish(self._writer.write(self.stamp, result.torque))

        # The driver has its answer, so the rest does not delay the loop.
        if recorded:
            self._cycles.publish(
                Cycle(
                    self._sequence, self._cycles.setup.id, sample, nominal, contacts, gravity,
                    request, snapshot, result.torque, step_time, self._latency(),
                    deliberate=deliberate, status=FilterStatus.of(result), temperatures=celsius,
                )
            )  # fmt: skip
        self._sequence += 1
        self._account(result)
        self._display.update(self.now, self.stamp, sample, contacts)
        self._requests.follow_up(self.filter.outcome, self._trouble)

    def step(self) -> None:
        super().step()
        self._trouble = self._driver.trouble()
        self._requests.attend(self._trouble)
        self._protected.say(not self._why_unprotected())

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):  # If ROS has failed, the driver says it.
            self._protected.close()

    def summary(self) -> Status:
        result, timeout = self._result, self.settings.node.nominal_timeout
        assert result is not None
        sources = [feed.state(self.now, timeout) for feed in (self._nominal, self._vendor)]
        if sources == ["fresh", "fresh"] and not self._torque_cmd_is_relayed():
            both = "both nominal_torque and torque_cmd are published; stop one"
            self.warn_of_condition("rivals", both)
        self._look_for_bypass()
        acting = "; ".join(name for name, margin in self.filter.margins().items() if margin.active)
        unprotected, words = self._why_unprotected(), self._words(result)
        values = {
            "mode": result.mode,
            "protection": self.settings.filter.protection,
            "protected": not unprotected,
            "unprotected_because": unprotected,
            "caught": "" if self._trouble else result.caught,
            "catches": self._catches,
            "last_catch": self._last_catch,
            "held_back": "" if self._trouble else result.held_back,
            "reserve_n": round(result.reserve, 2),
            "active_constraints": acting,
            "nominal_torque": next(s for s in ("fresh", "stale", "absent") if s in sources),
            "contacts": self._contacts.state(),
            "relaxed_cycles": self._relaxed,
            "failed_cycles": self._failed,
        }
        message = "; ".join(
            filter(None, (str(result.mode), *words, acting and f"acting: {acting}"))
        )
        return Status(
            WARN if self._trouble or (words and result.torque.any()) else OK, message, values
        )

    def _words(self, result: FilterResult) -> list[str]:
        """Everything that the filter has to say about a cycle, each thing once."""
        if self._trouble:  # The filter's own notes assume that its torque reaches the hand.
            return [f"the driver sends no torque ({self._trouble})"]
        return list(result.notes)

    def _why_unprotected(self) -> str:
        if self._trouble:
            return "the driver sends no torque"
        longest = _LOCKSTEP_SILENCE if self.settings.node.lockstep else SILENCE
        if self._result is None or self.silence > longest:
            return "no joint states are coming"
        return self._bypassed or self._result.unprotected

    def _look_for_bypass(self) -> None:
        peers = self.get_publishers_info_by_topic(self._output.topic_name)
        others = ", ".join(sorted({peer.node_name for peer in peers} - {self.get_name()}))
        self._bypassed = others and f"safe_torque is also published by {others}"

    def _torque_cmd_is_relayed(self) -> bool:
        """The joint controller repeats it as nominal torque, which makes it no rival."""
        readers = self.get_subscriptions_info_by_topic(self._vendor.input.topic)
        return any(reader.node_name == "allegro_joint_controller" for reader in readers)

    def _latency(self) -> float:
        """From the sample's stamp to now; NaN where that is not on this computer's clock."""
        latency = (time.time_ns() - self.stamp) / 1e9
        return latency if 0.0 <= latency < 1.0 and not self.settings.node.lockstep else math.nan

    def _account(self, result: FilterResult) -> None:
        if result.caught and not self._trouble:
            self._catches += self._result is None or not self._result.caught
            self._last_catch = result.caught
        self._result = result
        self._relaxed += bool(result.relaxed)
        if result.failed:
            self._failed += 1
            saved = self._problems.save(result.problem)
            self.complain("solver", f"the solver failed; sent the fallback torque{saved}", ERROR)
        said = "; ".join((str(result.mode), *self._words(result)))
        if said != (self._last_said or str(Mode.FREE)):
            self._last_said = said
            self.announce(said)


def main() -> None:
    run(SafetyFilterNode)


if __name__ == "__main__":
    main()
