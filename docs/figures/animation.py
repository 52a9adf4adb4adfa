"""The README's animation: the same command without and with the filter."""

from pathlib import Path

import mujoco
import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.stage import Stage
from allegro_safe_grasp.sim.twist import twist_loop

TWIST, SECONDS = -1.5, 2.4
FRAME = 0.06  # s
WIDTH, HEIGHT, CAPTION = 340, 260, 28
FONT = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 15)


def draw(path: Path) -> None:
    sides = (_film("Without the filter", enabled=False), _film("With the filter", enabled=True))
    frames = [Image.fromarray(np.hstack(pair)) for pair in zip(*sides, strict=True)]
    # One palette for all frames, so that nothing flickers.
    palette = Image.fromarray(np.vstack(frames[::8])).quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [round(1000 * FRAME)] * len(rest) + [1500]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def _film(title: str, enabled: bool) -> list[Image.Image]:
    loop = twist_loop(Settings().replace({"filter.enabled": enabled}), TWIST)
    stage, camera, frames = Stage(loop.plant), mujoco.MjvCamera(), []
    stage.aim(camera)
    with mujoco.Renderer(stage.model, HEIGHT, WIDTH) as renderer:
        for _ in range(round(SECONDS / FRAME)):
            loop.run(FRAME)
            stage.update()
            renderer.update_scene(stage.data, camera)
            frames.append(_captioned(renderer.render(), title, loop))
    return frames


def _captioned(picture: np.ndarray, title: str, loop: Loop) -> Image.Image:
    frame = Image.new("RGB", (WIDTH, HEIGHT + 2 * CAPTION), "white")
    frame.paste(Image.fromarray(picture), (0, CAPTION))
    verdict, pen = loop.judge.verdict(), ImageDraw.Draw(frame)
    status, colour = f"held, turned {verdict.twist_rad:+.2f} rad", "#17702f"
    if not verdict.held:
        status, colour = ", ".join(verdict.violations).replace("_", " "), "#c01818"
    pen.text((WIDTH / 2, CAPTION / 2), title, "black", FONT, "mm")
    pen.text((WIDTH / 2, HEIGHT + 1.5 * CAPTION), status, colour, FONT, "mm")
    return frame
