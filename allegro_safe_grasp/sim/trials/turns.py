"""A full turn of an object by finger gaits, on a flawed hand."""

from dataclasses import dataclass
from typing import Any

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import SimulatedHand
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.shapes import Shape
from allegro_safe_grasp.sim.spin import FULL_TURN, run_spin, spin_loop, spin_object
from allegro_safe_grasp.sim.trials.draw import palm_facing
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw
from allegro_safe_grasp.sim.trials.trial import Run

_ASKED = FULL_TURN + 0.2  # rad. The controller's own count of the turn is a little off.


@dataclass(frozen=True)
class TurnDraw:
    """The hand is that of the everyday suite. With no `shape`, a ball or a cylinder is drawn."""

    seed: int
    shape: Shape | None
    hand_name: str
    hand: SimulatedHand

    @classmethod
    def from_seed(cls, seed: int, settings: Settings, shape: Shape | None = None) -> "TurnDraw":
        everyday = EverydayDraw.from_seed(seed, settings)
        return cls(seed, shape, everyday.hand_name, everyday.hand)

    def facts(self) -> dict[str, Any]:
        """What failures are sorted by."""
        body, gravity = spin_object(self.seed, self.shape)
        return {
            "shape": body.shape, "width": 2 * body.size[0], "mass": body.mass,
            "friction": body.friction, "hand": self.hand_name, "delay": self.hand.sensing.delay,
            "palm": palm_facing(gravity),
        }  # fmt: skip

    def __str__(self) -> str:
        facts = self.facts()
        return "{0:.0f} g {shape}, {hand} hand, palm {palm}".format(1000 * facts["mass"], **facts)


def turn_loop(draw: TurnDraw, settings: Settings) -> Loop:
    return spin_loop(settings, draw.seed, draw.shape, draw.hand)


def play_turn(run: Run, draw: TurnDraw) -> dict[str, Any]:
    """Even seeds turn one way and odd seeds the other. `turned_rad` is positive as it was asked."""
    loop, way = run.loop, (-1) ** draw.seed
    result, turned = run_spin(loop, way * _ASKED, run.begin), way * loop.judge.turned
    return result | {"turned_rad": turned, "worked": turned >= FULL_TURN and not loop.judge.dropped}
