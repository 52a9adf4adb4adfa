"""Pictures of a plant, with or without a display."""

import contextlib
import importlib
import os
import sys
from typing import Any

import mujoco
import numpy as np
from numpy.typing import NDArray

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.stage import Stage

WIDTH, HEIGHT = 640, 480  # Pixels. This is the size of MuJoCo's default buffer.
_MOST_GEOMS = 1000


class Camera:
    """Draws a plant from the side. `close` frees its OpenGL context.

    Raises:
        SetupError: This computer has no OpenGL that MuJoCo can use.
    """

    def __init__(self, plant: Plant) -> None:
        self._opengl, self._stage = _open_context(), Stage(plant)
        self._view, self._scene = (
            mujoco.MjvCamera(),
            mujoco.MjvScene(self._stage.model, _MOST_GEOMS),
        )
        self._stage.aim(self._view)
        try:
            self._context = mujoco.MjrContext(
                self._stage.model, mujoco.mjtFontScale.mjFONTSCALE_100
            )
        except mujoco.FatalError as error:
            raise _no_opengl(error) from error
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)

    def picture(self) -> NDArray[np.uint8]:
        """The plant as it is now: rows from the top, columns, and then red, green and blue."""
        stage, frame = self._stage, mujoco.MjrRect(0, 0, WIDTH, HEIGHT)
        stage.update()
        mujoco.mjv_updateScene(
            stage.model, stage.data, mujoco.MjvOption(), None, self._view,
            mujoco.mjtCatBit.mjCAT_ALL, self._scene,
        )  # fmt: skip
        pixels = np.empty((HEIGHT, WIDTH, 3), np.uint8)
        self._opengl.make_current()
        mujoco.mjr_render(frame, self._scene, self._context)
        mujoco.mjr_readPixels(pixels, None, frame, self._context)
        return pixels[::-1].copy()

    def close(self) -> None:
        self._opengl.make_current()
        self._context.free()
        self._opengl.free()


def _open_context() -> Any:
    """MuJoCo's usual context. With no display and no choice in `MUJOCO_GL`, it is EGL's."""
    chosen = sys.platform != "linux" or {"MUJOCO_GL", "DISPLAY", "WAYLAND_DISPLAY"} & set(
        os.environ
    )
    context = None
    try:
        backend = mujoco if chosen else importlib.import_module("mujoco.egl")
        context = backend.GLContext(WIDTH, HEIGHT)
        context.make_current()
    except Exception as error:  # Each OpenGL library raises errors of its own.
        with contextlib.suppress(Exception):
            context.free()  # type: ignore[union-attr]
        raise _no_opengl(error) from error
    return context


def _no_opengl(error: Exception) -> SetupError:
    return SetupError(
        f"MuJoCo cannot draw on this computer ({error!s:.80}); install EGL (Debian's libegl1 and "
        "libgl1-mesa-dri), or install libosmesa6 and set MUJOCO_GL=osmesa"
    )
