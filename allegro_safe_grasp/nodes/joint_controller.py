"""`allegro_joint_controller`: positions, trajectories and the vendor's commands, as torque."""

from collections.abc import Callable
from importlib.util import find_spec

from sensor_msgs.msg import JointState
from std_msgs.msg import Float32, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.joint_state import FROM_DRIVER, JointStateWriter, has_frame
from allegro_safe_grasp.controllers.joint import AppliedTargets, JointController
from allegro_safe_grasp.hand.actuation import vendor_to_torque
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.health import Status
from allegro_safe_grasp.nodes.runtime.node import run
from allegro_safe_grasp.nodes.runtime.sampled import ControllerNode
from allegro_safe_grasp.nodes.system import published_names
from allegro_safe_grasp.nodes.topics import ros2_control
from allegro_safe_grasp.nodes.topics.messages import JointReader, decode, read_number, read_word
from allegro_safe_grasp.nodes.topics.trajectory import Follower
from allegro_safe_grasp.settings import Settings


class JointControllerNode(ControllerNode):
    def __init__(self) -> None:
        super().__init__("allegro_joint_controller", "joint_cmd or lib_cmd")
        settings, description = self.settings, self.description
        self._controller = JointController(settings, description)
        self._follower = Follower(self, self._controller)
        self._commands = JointReader(description)
        self._torque_scale = vendor_to_torque(settings)
        self._applied = AppliedTargets(self._controller, settings)
        self._applied_output = self.output(JointState, "applied_targets")
        names = published_names(settings, description.joint_names)
        self._applied_writer = JointStateWriter(names, ["position"])

        self.order(JointState, "joint_cmd", self._replacing(self._obey_joint_cmd))
        self.order(JointState, "torque_cmd", self._replacing(self._obey_torque_cmd))
        self.order(String, "lib_cmd", self._replacing(self._obey_lib_cmd))
        self.order(Float32, "envelop_torque", self._obey_envelop_torque)
        self.order(JointTrajectory, "joint_trajectory", self._obey_trajectory)
        for topic in ros2_control.command_topics(self):
            self.order(Float64MultiArray, topic, self._replacing(self._obey_ros2_control))
        broadcasts = settings.node.ros2_control != "none"
        self._broadcaster = ros2_control.Broadcaster(self) if broadcasts else None

        self._action = self._manager = None
        if find_spec("control_msgs"):
            from allegro_safe_grasp.nodes.topics.trajectory_action import TrajectoryAction

            self._action = TrajectoryAction(self, self._follower)
        if ros2_control.has_manager(settings) and find_spec("controller_manager_msgs"):
            from allegro_safe_grasp.nodes.topics.controller_manager import ControllerManager

            self._manager = ControllerManager(self)
        self.listen()

    @property
    def deliberate(self) -> bool:
        return self._controller.deliberate

    def retune(self, settings: Settings) -> None:
        self._controller.retune(settings)

    def torque(self, sample: JointSample) -> Array | None:
        self._follower.step()
        return self._controller.step(sample, self.gravity.value)

    def answer(self, sample: JointSample) -> None:
        super().answer(sample)
        self._applied.add(sample, self.nominal)
        wanted = self._applied_output.get_subscription_count()
        if wanted and (targets := self._applied.targets()) is not None:
            self._applied_output.publish(self._applied_writer.write(self.stamp, targets))
        if self._broadcaster:
            self._broadcaster.publish(self.stamp, sample, self.now)
        if self._action:
            self._action.step(sample)

    def step(self) -> None:
        super().step()
        if self.hand_is_silent:  # Time goes on, and the hand must not leap when it is back.
            self._follower.halt()
        if self._action:
            self._action.attend()

    def close(self) -> None:
        if self._action:
            self._action.abort("the joint controller is shutting down")
            self.attend()

    def status(self) -> Status:
        if self._manager:
            self._manager.attend()
        status = super().status()
        missing = "off, as {} is not installed".format
        services = {"follow_joint_trajectory": "on" if self._action else missing("control_msgs")}
        if ros2_control.has_manager(self.settings):
            offered = "on" if self._manager else missing("controller_manager_msgs")
            services["controller_manager"] = offered
        message = "following a trajectory" if self._follower.motion else status.message
        return Status(status.level, message, services)

    def _replacing(self, obey: Callable[[bytes], None]) -> Callable[[bytes], None]:
        """`obey`, for a command that ends a trajectory unless it is rejected."""

        def obey_and_replace(data: bytes) -> None:
            obey(data)
            self._follower.replace()

        return obey_and_replace

    def _obey_joint_cmd(self, data: bytes) -> None:
        if self._commands.has_only_effort(data):  # As the vendor driver's forks take torques.
            self._obey_torque_cmd(data)
            return
        # In a copy of a joint state, the effort is the last torque, which must not be fed back.
        copied = has_frame(data, FROM_DRIVER)
        effort = None if copied else self._commands.optional_effort(data)
        feedforward = None if effort is None else self._torque_scale * effort
        self._controller.set_target(self._commands.position(data), feedforward)

    def _obey_torque_cmd(self, data: bytes) -> None:
        self._controller.set_torque(self._torque_scale * self._commands.effort(data))

    def _obey_lib_cmd(self, data: bytes) -> None:
        name = read_word(data)
        if name == "pdControl":  # It keeps the target, which must no longer have a speed.
            self._follower.halt()
        self._controller.command(name)

    def _obey_envelop_torque(self, data: bytes) -> None:
        self._controller.set_envelop_strength(read_number(data))

    def _obey_trajectory(self, data: bytes) -> None:
        self._follower.follow(decode(data, JointTrajectory))

    def _obey_ros2_control(self, data: bytes) -> None:
        self._controller.set_target(ros2_control.read_command(data))


def main() -> None:
    run(JointControllerNode)


if __name__ == "__main__":
    main()
