"""The animations: a full turn for the README, and a twist without and with the filter."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import mujoco
import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.judge import Verdict
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.spin import run_spin, spin_loop
from allegro_safe_grasp.sim.stage import Stage
from allegro_safe_grasp.sim.twist import twist_loop

TWIST, SECONDS = -1.5, 2.4
SPIN, SPIN_SEED, SPEED_UP = 6.4, 2, 3
FRAME = 0.06  # s
WIDTH, HEIGHT, CAPTION = 340, 260, 28
FONT = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 15)


def draw_twist(path: Path) -> None:
    sides = []
    for title, enabled in (("Without the filter", False), ("With the filter", True)):
        loop = twist_loop(Settings().replace({"filter.enabled": enabled}), TWIST)
        with _filming(loop, title, FRAME, loop.judge.twist) as frames:
            loop.run(SECONDS)
        sides.append(frames)
    _save(path, [Image.fromarray(np.hstack(pair)) for pair in zip(*sides, strict=True)])


def draw_spin(path: Path) -> None:
    loop, title = spin_loop(Settings(), SPIN_SEED), f"At {SPEED_UP} times the speed"
    with _filming(loop, title, SPEED_UP * FRAME, lambda: loop.judge.turned) as frames:
        run_spin(loop, SPIN)
    _save(path, frames)


@contextlib.contextmanager
def _filming(
    loop: Loop, title: str, every: float, turned: Callable[[], float]
) -> Iterator[list[Image.Image]]:
    """A list that gains a frame for every so many seconds that the loop runs."""
    stage, camera, frames = Stage(loop.plant), mujoco.MjvCamera(), []
    stage.aim(camera)
    with mujoco.Renderer(stage.model, HEIGHT, WIDTH) as renderer:

        def shoot(_: Loop) -> None:
            if loop.time >= every * (len(frames) + 1):
                stage.update()
                renderer.update_scene(stage.data, camera)
                frames.append(_captioned(renderer.render(), title, loop.judge.verdict(), turned()))

        loop.observers.append(shoot)
        yield frames


def _captioned(picture: np.ndarray, title: str, verdict: Verdict, turned: float) -> Image.Image:
    frame = Image.new("RGB", (WIDTH, HEIGHT + 2 * CAPTION), "white")
    frame.paste(Image.fromarray(picture), (0, CAPTION))
    pen, status, colour = ImageDraw.Draw(frame), f"held, turned {turned:+.2f} rad", "#17702f"
    if not verdict.held:
        status, colour = ", ".join(verdict.violations).replace("_", " "), "#c01818"
    pen.text((WIDTH / 2, CAPTION / 2), title, "black", FONT, "mm")
    pen.text((WIDTH / 2, HEIGHT + 1.5 * CAPTION), status, colour, FONT, "mm")
    return frame


def _save(path: Path, frames: list[Image.Image]) -> None:
    # One palette for all frames, so that nothing flickers.
    palette = Image.fromarray(np.vstack(frames[::8])).quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [round(1000 * FRAME)] * len(rest) + [1500]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)
