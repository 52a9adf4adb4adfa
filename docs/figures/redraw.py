"""Redraws the pictures in this folder, and the measured tables of docs/paper.md.

With no display, the animations need Debian's libosmesa6.
"""

import argparse
import os
import re
from pathlib import Path

if "DISPLAY" not in os.environ:
    os.environ.setdefault("MUJOCO_GL", "osmesa")  # Read when MuJoCo is imported.

import animation
import architecture
import paper
from barriers import double_integrator_figure, velocity_bounds_figure

FOLDER = Path(__file__).resolve().parent
PLOTS = {
    "architecture": architecture.figure,
    "velocity-bounds": velocity_bounds_figure,
    "double-integrator": double_integrator_figure,
}
EXPERIMENTS = {"paper-sim": paper.simulation, "demos": paper.demonstrations}
ANIMATIONS = {
    "catch": animation.draw_catch,
    "twist": animation.draw_twist,
    "spin": animation.draw_spin,
}


def replace_table(page: Path, name: str, table: str) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- end -->`."""
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    text = page.read_text(encoding="utf-8")
    page.write_text(pattern.sub(lambda found: f"{found[1]}{table}\n{found[2]}", text), "utf-8")


def redraw(name: str) -> None:
    if name in ANIMATIONS:
        ANIMATIONS[name](FOLDER / f"{name}.gif")
        return
    if name in EXPERIMENTS:
        figure, table = EXPERIMENTS[name]()
        replace_table(FOLDER.parent / "paper.md", name, table)
    else:
        figure = PLOTS[name]()
    figure.savefig(FOLDER / f"{name}.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    names = [*PLOTS, *EXPERIMENTS, *ANIMATIONS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    for name in parser.parse_args().only:
        redraw(name)
        print(f"Redrew {name}")
