"""A simulated run as the network's inputs and the right answers."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Floats, Mask
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import load, store, unit
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.training.runs import FORCE, NORMAL, TIP, Run
from allegro_safe_grasp.tactile.ball import Ball, update_ball
from allegro_safe_grasp.tactile.features import Features, describe_ball, to_finger
from allegro_safe_grasp.tactile.loads import Loads, filter_sample
from allegro_safe_grasp.tactile.observer import Observer

_NORMAL, _FORCE = NORMAL.start, FORCE.start


class Examples(NamedTuple):
    """One row for each update of the estimator. Several runs have one more axis in front.

    Attributes:
        own, pair, ball: As in `Features`.
        truth: As in `Run`, but with unit normals, and with vectors as each finger sees them.
        conditions: As in `Observer`.
    """

    own: Floats
    pair: Floats
    ball: Floats
    truth: Floats
    conditions: Floats


def examples_of(run: Run, settings: Settings) -> Examples:
    """Play a run to the estimator's observer. `settings` are those that the host had in it."""
    observer, updates = Observer(settings, load_hand(settings)), len(run.truth)
    features, loads, stride = observer.features, observer.loads, len(run.position) // updates
    position, effort, truth = (each.astype(float) for each in (run.position, run.effort, run.truth))
    # The ball is fitted to the tips that truly touch, as late and as steadily as they are felt.
    on_ball = np.zeros((updates, len(features.radius)), dtype=np.bool_)
    for k in range(2, updates):
        recent = truth[max(k - 3, 0) : k, :, TIP]
        on_ball[k] = (recent.min(0) > 0.3) | (on_ball[k - 1] & (recent.max(0) > 0.0))
    follow = bind(_follow, loads, position, effort, settings.hand.period, floats=2)
    ball = Ball.empty(len(features.radius))
    label = bind(_label, features, observer.model.state, ball, on_ball, truth, floats=1)
    inputs = features.own, features.pair, features.ball, observer.conditions
    own, pair, balls, conditions = logs = [np.zeros((updates, *each.shape)) for each in inputs]
    loads.start(position[0], np.zeros(16), effort[0])
    for k in range(updates):
        follow(max((k - 1) * stride + 1, 0), k * stride + 1)
        observer.update(run.gravity[k])
        label(k)
        for log, values in zip(logs, inputs, strict=True):
            log[k] = values
    halves = (each.clip(-1e4, 1e4).astype(np.float16) for each in (own, pair, balls, truth))
    return Examples._make((*halves, conditions.astype(np.float32)))


@kernel
def _follow(
    loads: Loads, position: Array, effort: Array, period: float, first: float, end: float
) -> None:
    for k in range(int(first), int(end)):
        filter_sample(loads, position[k], effort[k], period)


@kernel
def _label(
    features: Features, hand: HandState, ball: Ball, on_ball: Mask, truth: Array, update: float
) -> None:
    update_ball(ball, hand, features.radius, on_ball[int(update)])
    describe_ball(features, hand, ball)
    for i, row in enumerate(truth[int(update)]):
        store(row[_NORMAL:], to_finger(features, hand, i, unit(load(row[_NORMAL:]))))
        store(row[_FORCE:], to_finger(features, hand, i, load(row[_FORCE:])))
