"""The torque that holds a 95 g ball at rest, with and without `guards.least_grip`."""

import dataclasses

import numpy as np

from allegro_safe_grasp import Settings
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, everyday_loop
from allegro_safe_grasp.sim.trials.summary import markdown

SEEDS = range(230000, 230008)


def run(seed: int, eased: bool) -> tuple[float, float, bool]:
    """The sum of squared torques; the largest share of a limit; whether a 1 N push drops it."""
    settings = Settings().replace({"guards.least_grip": eased})
    ball = Body.ball(0.0375, 0.095, np.zeros(3), 1.0)
    draw = dataclasses.replace(EverydayDraw.from_seed(seed, settings), body=ball)
    loop = everyday_loop(draw, settings)
    loop.ask("grasp")
    loop.plant.set_support(False)
    loop.run(3.0)
    torques = []
    for _ in range(100):
        loop.step()
        torques.append(loop.result.torque)
    loop.plant.push(np.array(draw.gravity) / 9.81)
    loop.run(0.7)
    share = np.abs(np.mean(torques, axis=0) / loop.limits).max()
    return float(np.square(torques).sum(axis=1).mean()), float(share), loop.judge.dropped


if __name__ == "__main__":
    rows = [["Eased", "Sum of squared torques, N²·m²", "Most loaded joint", "Dropped"]]
    for eased in (False, True):
        squares, shares, drops = zip(*(run(seed, eased) for seed in SEEDS), strict=True)
        cells = f"{np.mean(squares):.3f}", f"{np.mean(shares):.0%}", f"{sum(drops)} of {len(drops)}"
        rows.append(["yes" if eased else "no", *cells])
    print(markdown(rows))
