"""The animations: a catch, a twist and a full turn. Each is a real run, on default settings."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import mujoco
import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.spin import run_spin, spin_loop
from allegro_safe_grasp.sim.stage import Stage
from allegro_safe_grasp.sim.trials.household import HouseholdDraw, household_loop, play_household
from allegro_safe_grasp.sim.trials.trial import Run
from allegro_safe_grasp.sim.twist import twist_loop

CATCH_SEED, CATCH_LEAD, CATCH_SECONDS = 40122, 0.5, 1.3  # The last two: before and after, s.
CATCH_VIEW = (40.0, 0.8)  # Degrees round from the usual view, and a factor on its distance.
TWIST, SECONDS = -1.5, 2.4
SPIN, SPIN_SEED, SPEED_UP = 6.4, 2, 4
FRAME = 0.06  # s
WIDTH, HEIGHT, CAPTION = 340, 260, 28
FONT = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 15)
GREEN, RED, GREY = "#17702f", "#c01818", "#444444"
Status = Callable[[Loop], tuple[str, str]]  # Gives the lower caption, and its colour.


def draw_catch(path: Path) -> None:
    """A household trial in which the controller's torque goes to zero, at half speed."""
    sides = []
    ways = {
        "No filter": {"filter.enabled": False},
        "With the catch": {"filter.protection": "catch"},
    }
    for title, changes in ways.items():
        settings = Settings().replace(changes)
        draw = HouseholdDraw.from_seed(CATCH_SEED, settings, "zero torque")
        loop = household_loop(draw, settings)
        with _filming(
            loop, f"{title} (half speed)", FRAME / 2, _catch_status, CATCH_VIEW
        ) as frames:
            failed_at = play_household(Run(loop), draw)["failed_at"]
            loop.run(max(failed_at + CATCH_SECONDS + FRAME - loop.time, 0.0))
        first = round((failed_at - CATCH_LEAD) / (FRAME / 2))
        sides.append(frames[first : first + round((CATCH_LEAD + CATCH_SECONDS) / (FRAME / 2))])
    _save_side_by_side(path, sides)


def draw_twist(path: Path) -> None:
    sides = []
    for title, enabled in (("No filter", False), ("With strict protection", True)):
        loop = twist_loop(Settings().replace({"filter.enabled": enabled}), TWIST)
        with _filming(loop, title, FRAME, _twist_status) as frames:
            loop.run(SECONDS)
        sides.append(frames)
    _save_side_by_side(path, sides)


def draw_spin(path: Path) -> None:
    loop, title = spin_loop(Settings(), SPIN_SEED), f"At {SPEED_UP} times the speed"
    with _filming(loop, title, SPEED_UP * FRAME, _spin_status) as frames:
        run_spin(loop, SPIN)
    _save(path, frames)


def _catch_status(loop: Loop) -> tuple[str, str]:
    if loop.judge.dropped:
        return "The controller has failed: dropped", RED
    if loop.result.caught:
        return "The controller has failed: caught", GREEN
    if not loop.result.nominal.any():
        return "The controller has failed", RED
    return "The controller holds the object", GREY


def _twist_status(loop: Loop) -> tuple[str, str]:
    verdict = loop.judge.verdict()
    if verdict.held:
        return f"held, turned {verdict.twist_rad:+.2f} rad", GREEN
    return ", ".join(verdict.violations).replace("_", " "), RED


def _spin_status(loop: Loop) -> tuple[str, str]:
    return (
        ("dropped", RED) if loop.judge.dropped else (f"turned {loop.judge.turned:+.2f} rad", GREY)
    )


@contextlib.contextmanager
def _filming(
    loop: Loop, title: str, every: float, status: Status, view: tuple[float, float] = (0.0, 1.0)
) -> Iterator[list[Image.Image]]:
    """A list that gains a frame for every so many seconds that the loop runs."""
    stage, camera, frames = Stage(loop.plant), mujoco.MjvCamera(), []
    stage.aim(camera)
    camera.azimuth, camera.distance = camera.azimuth + view[0], camera.distance * view[1]
    with mujoco.Renderer(stage.model, HEIGHT, WIDTH) as renderer:

        def shoot(_: Loop) -> None:
            if loop.time >= every * (len(frames) + 1):
                stage.update()
                renderer.update_scene(stage.data, camera)
                frames.append(_captioned(renderer.render(), title, *status(loop)))

        loop.observers.append(shoot)
        yield frames


def _captioned(picture: np.ndarray, title: str, status: str, colour: str) -> Image.Image:
    frame = Image.new("RGB", (WIDTH, HEIGHT + 2 * CAPTION), "white")
    frame.paste(Image.fromarray(picture), (0, CAPTION))
    pen = ImageDraw.Draw(frame)
    pen.text((WIDTH / 2, CAPTION / 2), title, "black", FONT, "mm")
    pen.text((WIDTH / 2, HEIGHT + 1.5 * CAPTION), status, colour, FONT, "mm")
    return frame


def _save_side_by_side(path: Path, sides: list[list[Image.Image]]) -> None:
    _save(path, [Image.fromarray(np.hstack(pair)) for pair in zip(*sides, strict=True)])


def _save(path: Path, frames: list[Image.Image]) -> None:
    # One palette for all frames, so that nothing flickers.
    palette = Image.fromarray(np.vstack(frames[::8])).quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [round(1000 * FRAME)] * len(rest) + [1500]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)
