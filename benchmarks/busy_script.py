"""Late cycles of a `Hand` on the emulator, while its script is idle and while it is busy.

A cycle is late if its four torque frames have not reached the emulator when the next cycle begins.
The two conditions take turns, a second at a time, so that both meet the same machine.
"""

import json
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from allegro_safe_grasp import Hand, Settings
from allegro_safe_grasp.envs import close_fingers
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess

SECONDS = 10  # In each condition.


def make_load() -> tuple[str, Callable[[], None]]:
    """Training steps in PyTorch on every core, or else NumPy; then Python that keeps the GIL."""
    try:
        import torch
    except ModuleNotFoundError:
        matrix = np.ones((512, 512))
        return "numpy", lambda: (matrix @ matrix, sum(range(3_000_000)))
    torch.set_num_threads(torch.multiprocessing.cpu_count())
    network = torch.nn.Sequential(*(torch.nn.Linear(512, 512) for _ in range(4)))
    batch = torch.ones(512, 512)
    return "torch", lambda: (network(batch).sum().backward(), sum(range(3_000_000)))


def measure() -> dict[str, object]:
    library, load = make_load()
    work = {"idle": lambda: time.sleep(0.05), "busy": load}
    cycles: dict[str, list[int]] = {name: [] for name in work}
    frames: Counter[int] = Counter()
    with (
        EmulatorProcess(Settings(), scene="pick-up", lockstep=False) as emulator,
        Hand({"can.interface": "socketcand", "can.port": emulator.port}) as hand,
    ):
        close_fingers(hand)
        emulator.support(False)
        for name in list(work) * SECONDS:
            before, end = emulator.status(), time.monotonic() + 1.0
            while time.monotonic() < end:
                hand.set_targets(hand.state.applied_targets)
                work[name]()
            after = emulator.status()
            cycles[name] += range(before["cycles"], after["cycles"])
            time.sleep(0.01)  # For the last cycle's frames. The emulator's log is short.
            frames.update(frame.cycle for frame in emulator.frames() if len(frame.data) == 8)
    figures: dict[str, object] = {"library": library, "dropped": "dropped" in after["violations"]}
    for name, numbers in cycles.items():
        figures[name] = {"cycles": len(numbers), "late": sum(frames[n] < 4 for n in numbers)}
    return {"script": figures}


if __name__ == "__main__":
    print(json.dumps(measure()))
