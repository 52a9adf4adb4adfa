"""Redraws this folder's figures, and the measured tables of docs/paper.md.

The one exception, gait-noise.png, is drawn by benchmarks/gait.py.

Run `python docs/figures/redraw.py`. With no display, the animation needs Debian's libosmesa6.
"""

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


def replace_table(page: Path, name: str, table: str) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- end -->`."""
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    text = page.read_text(encoding="utf-8")
    page.write_text(pattern.sub(lambda found: f"{found[1]}{table}\n{found[2]}", text), "utf-8")


def main() -> None:
    figures = {
        "architecture": architecture.figure(),
        "velocity-bounds": velocity_bounds_figure(),
        "double-integrator": double_integrator_figure(),
    }
    for name, experiment in (("paper-sim", paper.simulation), ("demos", paper.demonstrations)):
        figures[name], table = experiment()
        replace_table(FOLDER.parent / "paper.md", name, table)
    for name, figure in figures.items():
        figure.savefig(FOLDER / f"{name}.png", dpi=100, metadata={"Software": None})
    animation.draw_twist(FOLDER / "twist.gif")
    animation.draw_spin(FOLDER / "spin.gif")
    print(f"Redrew {len(figures) + 2} figures in {FOLDER}")


if __name__ == "__main__":
    main()
