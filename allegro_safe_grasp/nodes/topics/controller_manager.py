"""The two services of ros2_control's controller manager that the vendor's scripts call first.

Import it only where `controller_manager_msgs` is installed.
"""

import posixpath
from typing import Any

from controller_manager_msgs.msg import ControllerState
from controller_manager_msgs.srv import ListControllers, SwitchController

from allegro_safe_grasp.nodes.runtime.node import HandNode
from allegro_safe_grasp.nodes.topics.ros2_control import POSITION_CONTROLLER, beside

_TYPES = {
    "joint_state_broadcaster": "joint_state_broadcaster/JointStateBroadcaster",
    POSITION_CONTROLLER: "forward_command_controller/ForwardCommandController",
}


class ControllerManager:
    """Lists the controllers whose topics the joint controllers serve. They are always active."""

    def __init__(self, node: HandNode) -> None:
        self._node = node
        self._name = beside(node, "controller_manager")
        self._services: list[Any] = []
        self.attend()

    def attend(self) -> None:
        """Offer the services only while no real controller manager, such as an arm's, has them."""
        node = self._node
        nodes = node.get_node_names_and_namespaces()
        if any(posixpath.join(space, name) == self._name for name, space in nodes):
            while self._services:
                node.destroy_service(self._services.pop())
            node.warn_of_condition(
                "controller manager",
                f"a real {self._name} is running, so the hand does not answer list_controllers",
            )
        elif not self._services:
            self._services = [
                node.create_service(ListControllers, f"{self._name}/list_controllers", self._list),
                node.create_service(
                    SwitchController, f"{self._name}/switch_controller", self._switch
                ),
            ]

    def _controllers(self) -> dict[str, str]:
        """Each controller's type, by name."""
        names = (POSITION_CONTROLLER + ending for ending in ("", "_r", "_l"))
        served = {name: _TYPES[POSITION_CONTROLLER] for name in names if self._is_served(name)}
        return {"joint_state_broadcaster": _TYPES["joint_state_broadcaster"], **served}

    def _is_served(self, name: str) -> bool:
        readers = self._node.get_subscriptions_info_by_topic(beside(self._node, f"{name}/commands"))
        return any(reader.node_name == self._node.get_name() for reader in readers)

    def _list(self, _: Any, response: Any) -> Any:
        response.controller = [
            ControllerState(name=name, state="active", type=kind)
            for name, kind in self._controllers().items()
        ]
        return response

    def _switch(self, request: Any, response: Any) -> Any:
        known = self._controllers()
        unknown = [name for name in request.activate_controllers if name not in known]
        refusal = ""
        if stopping := [name for name in request.deactivate_controllers if name in known]:
            refusal = f"{stopping[0]} cannot be deactivated; send `off` on lib_cmd, or call `stop`"
        elif unknown:
            refusal = f"there is no controller {unknown[0]!r:.60}; there are {', '.join(known)}"
        response.ok = not refusal
        if refusal:
            self._node.complain("switch_controller", f"refused switch_controller: {refusal}")
        if hasattr(response, "message"):  # Older releases have none.
            response.message = refusal
        return response
