"""The true state of a run, cycle by cycle, for plots and checks."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.sim.loop import Loop


class Trace:
    """Follows a loop from now on. `trace[name]` has one row a cycle.

    Names: `time` (s), `twist` (rad), `position` (rad, a joint), `nominal` and `safe` (N m, a
    joint), and for each finger, NaN where it does not touch: `chart` (a and b, rad), `lean` (the
    contact's angle from the pole, rad), `friction` (tangential over normal force).
    """

    def __init__(self, loop: Loop) -> None:
        self._rows: list[dict[str, Array | float]] = []
        loop.observers.append(self._add)

    def __getitem__(self, name: str) -> Array:
        return np.array([row[name] for row in self._rows])

    def intervention(self, since: float) -> float:
        """The size of the filter's changes to the torque, over that of the nominal torque."""
        late = self["time"] >= since
        nominal = self["nominal"][late]
        return float(np.linalg.norm(self["safe"][late] - nominal) / np.linalg.norm(nominal))

    def arrival(self, twist: float, tolerance: float) -> float:
        """When the twist first came within `tolerance` of this one, s; infinite if never."""
        return float(min(self["time"][np.abs(self["twist"] - twist) <= tolerance], default=np.inf))

    def _add(self, loop: Loop) -> None:
        touching, _, normal, force, _ = loop.plant.touches()
        local = np.einsum("fij,fi->fj", loop.plant.tip_rotations(), normal)
        local[~touching] = np.nan
        pressing = np.sum(force * normal, axis=1)
        rubbing = np.linalg.norm(force - pressing[:, None] * normal, axis=1)
        self._rows.append(
            {
                "time": loop.time,
                "twist": loop.judge.twist(),
                "position": loop.plant.position,
                "nominal": loop.result.nominal,
                "safe": loop.result.torque,
                "chart": Contacts.from_points(touching, local).coordinates,
                "lean": np.arccos(local[:, 2].clip(-1.0, 1.0)),
                "friction": rubbing / np.where(pressing > 0.0, pressing, np.nan),
            }
        )
