"""The emulator's end of `--control`: one JSON object a line, each request answered once."""

import json
import math
import os
from typing import Any, TextIO

import numpy as np

from allegro_safe_grasp.errors import InputError, SafeGraspError
from allegro_safe_grasp.sim.emulator.bus import Emulator


class Control:
    """Reads requests from a file descriptor, and writes the replies to `output`."""

    def __init__(self, emulator: Emulator, descriptor: int, output: TextIO) -> None:
        self.descriptor = descriptor
        self._emulator = emulator
        self._output = output
        self._unparsed = b""
        self._waits: list[tuple[Any, int, float]] = []  # Request id, hand, simulated time.
        self._reply(None, {"port": emulator.server.port})

    def read(self) -> bool:
        """Serve the requests that have come. False once the parent has gone."""
        received = os.read(self.descriptor, 65536)
        *lines, self._unparsed = (self._unparsed + received).split(b"\n")
        for line in filter(bytes.strip, lines):
            request_id = None
            try:
                request = json.loads(line)
                request_id = request.get("id")
                answer = self._act(request_id, request)
            except SafeGraspError as error:
                answer = {"error": str(error)}
            except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
                answer = {"error": f"cannot use the request {line[:80]!r}: {error!r}"}
            if answer is not None:
                self._reply(request_id, answer)
        return bool(received)

    def finish_waits(self) -> None:
        """Answer each `wait` whose time has come."""
        for wait in self._waits[:]:
            request_id, hand, until = wait
            if self._emulator.hands[hand].plant.time >= until - 1e-9:
                self._waits.remove(wait)
                self._reply(request_id, self._emulator.status(hand))

    def _act(self, request_id: Any, request: dict[str, Any]) -> dict[str, Any] | None:
        emulator = self._emulator
        action, index = request["do"], request.get("hand", 0)
        value: Any = request.get("value")
        hand = emulator.hands[index]
        if action == "wait":
            self._waits.append((request_id, index, hand.plant.time + _finite(value)))
            return None
        if action == "frames":
            return {"frames": emulator.take_frames()}
        if action == "support":
            hand.plant.set_support(bool(value))
        elif action == "push":
            hand.plant.push(np.array([_finite(part) for part in value]).reshape(3))
        elif action == "inject":
            emulator.inject(value, index)
        elif action == "clear":
            hand.clear_faults()
        elif action == "step":
            hand.step(int(value))
        elif action != "status":
            raise InputError(
                f"no request '{action}'; there are: "
                "status, wait, frames, support, push, inject, clear, step"
            )
        return emulator.status(index)

    def _reply(self, request_id: Any, answer: dict[str, Any]) -> None:
        print(json.dumps({"id": request_id, **answer}), file=self._output, flush=True)


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number")
    return float(value)
