"""A set of running nodes on a private domain, and a node in this process that watches them."""

import contextlib
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.context import Context
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions

from allegro_safe_grasp.nodes.launch.domain import private_domain
from allegro_safe_grasp.nodes.launch.processes import NodeProcess, interrupts_deferred, stop_all
from allegro_safe_grasp.nodes.runtime.health import Status
from allegro_safe_grasp.nodes.runtime.internals import Dispatcher, Input
from allegro_safe_grasp.nodes.system import namespace, ros_arguments
from allegro_safe_grasp.settings import Settings, dump_settings

_Graph = TypeVar("_Graph", bound="Graph")


class Graph:
    """A context manager. Every node that it starts gets `settings`, and is stopped on exit."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.processes: list[NodeProcess] = []
        self._statuses: dict[str, Status] = {}

    def __enter__(self: _Graph) -> _Graph:
        with contextlib.ExitStack() as stack:
            self.domain = stack.enter_context(private_domain())
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._config = self.folder / "settings.yaml"
            self._config.write_text(dump_settings(self.settings), encoding="utf-8")
            context = Context()
            rclpy.init(
                args=["--ros-args", "--disable-external-lib-logs"],
                context=context,
                domain_id=self.domain,
                signal_handler_options=SignalHandlerOptions.NO,
            )
            stack.callback(context.try_shutdown)
            self.node = Node(
                "watcher", namespace=namespace(), context=context, start_parameter_services=False
            )
            stack.callback(self.node.destroy_node)
            self.dispatcher = Dispatcher(self.node)
            stack.callback(self.dispatcher.executor.shutdown)
            self._diagnostics = self.input(DiagnosticArray, "/diagnostics", 100)
            stack.callback(stop_all, self.processes)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def start(self, name: str, parameters: Mapping[str, Any] | None = None) -> NodeProcess:
        """Start the module `name` of `nodes`. `parameters` go on top of the settings."""
        arguments = ros_arguments(namespace(), {"config": str(self._config), **(parameters or {})})
        self._statuses.pop(f"allegro_{name}", None)
        return self.run(f"allegro_{name}", "-m", f"allegro_safe_grasp.nodes.{name}", *arguments)

    def run(self, name: str, *arguments: str) -> NodeProcess:
        """Start `python ARGUMENTS` on this domain."""
        log = self.folder / f"{len(self.processes)}-{name}.log"
        with interrupts_deferred():
            self.processes.append(NodeProcess(name, arguments, self.domain, log))
        return self.processes[-1]

    def input(self, kind: type, topic: str, depth: int = 1) -> Input:
        return Input(self.dispatcher, kind, topic, depth)

    def status(self, name: str) -> Status | None:
        """The latest diagnostics of the node that `start(name)` started; the values are text."""
        while (data := self._diagnostics.take()) is not None:
            for entry in deserialize_message(data, DiagnosticArray).status:
                values = {item.key: item.value for item in entry.values}
                status = Status(entry.level[0], entry.message, values)
                self._statuses[entry.name.rsplit("/", 1)[-1]] = status
        return self._statuses.get(f"allegro_{name}")
