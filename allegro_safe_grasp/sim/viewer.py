"""MuJoCo's window on a plant."""

import math
import os
import subprocess
import sys
import threading
import time

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.stage import Stage

_FRAME = 1 / 60  # s
_PROBE = "import glfw; assert glfw.init() and glfw.create_window(1, 1, '', None, None)"


class Viewer:
    """A context manager that shows a copy of the plant, so nothing done in the window alters it.

    Raises:
        SetupError: No window can be opened.
    """

    def __init__(self, plant: Plant) -> None:
        check_display()
        from mujoco import viewer

        self._plant = plant
        self._stage = stage = Stage(plant)
        self._shown = -math.inf
        self._start: float | None = None
        others = set(threading.enumerate())
        try:
            self._window = viewer.launch_passive(
                stage.model, stage.data, show_left_ui=False, show_right_ui=False
            )
        except RuntimeError as error:  # On macOS, where it names the cure: mjpython.
            raise SetupError(f"--view cannot open a window: {error}") from error
        self._threads = set(threading.enumerate()) - others
        with self._window.lock():
            stage.aim(self._window.cam)
        self.sync()

    @property
    def running(self) -> bool:
        """False once the user has closed the window."""
        return bool(self._window.is_running())

    def sync(self) -> None:
        """Show the present state. Cheap enough for every cycle: it skips all but 60 a second."""
        if time.monotonic() - self._shown >= _FRAME and self.running:
            self._shown = time.monotonic()
            with self._window.lock():
                self._stage.update()
            self._window.sync()

    def keep_pace(self) -> None:
        """`sync`, after waiting until the wall clock has caught up with the plant's."""
        if self._start is None:
            self._start = time.monotonic() - self._plant.time
        if self.running:
            time.sleep(max(self._start + self._plant.time - time.monotonic(), 0.0))
            self.sync()

    def __enter__(self) -> "Viewer":
        return self

    def __exit__(self, *_: object) -> None:
        self._window.close()
        # Python crashes if it exits while the window's thread is still drawing.
        for thread in self._threads:
            thread.join(timeout=10.0)


def check_display() -> None:
    """Raise `SetupError` unless a window can be opened."""
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise SetupError("--view needs a display and there is none; leave it out, or use `ssh -X`")
    # MuJoCo ends the whole process when a window fails to open, so another process tries first.
    if subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode:
        raise SetupError("--view cannot open an OpenGL window on this display; leave it out")
