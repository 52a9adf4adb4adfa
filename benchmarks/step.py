"""One filter step, on states recorded from real scenarios with constraints active."""

import copy
import dataclasses
import gc
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
import quadprog

from allegro_safe_grasp import Contacts, HandModel, JointSample, SafetyFilter, Settings
from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.sim.judge import SETTLING
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import twist_scene
from allegro_safe_grasp.sim.sensing import Sensing
from allegro_safe_grasp.sim.spin import begin_spin, spin_loop
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, close_hand, everyday_loop, misuse

TRIALS, GAITS = range(12), range(2)  # Seeds.


class State(NamedTuple):
    """A filter and a step's arguments. Take a filter's steps in their order."""

    filter: SafetyFilter
    arguments: tuple[JointSample, Array | None, Contacts | None]
    named: dict[str, Any]


def record(loop: Loop, seconds: float) -> list[State]:
    """Run the loop, then put its filter back to where the first of these states finds it."""
    loop.run(SETTLING)
    states, safety, start = [], loop.filter, loop.filter.snapshot()

    def step(*arguments: Any, **named: Any) -> Any:
        states.append(State(safety, copy.deepcopy(arguments), named))
        return SafetyFilter.step(safety, *arguments, **named)

    safety.step = step
    loop.run(seconds)
    del safety.step
    safety.restore(start)
    return states


def cpu_us(function: Callable[..., Any], *arguments: Any, **named: Any) -> tuple[float, Any]:
    start = time.thread_time_ns()
    result = function(*arguments, **named)
    return (time.thread_time_ns() - start) / 1e3, result


def timed_step(state: State) -> tuple[float, Any]:
    return cpu_us(state.filter.step, *state.arguments, **state.named)


def last_problem(safety: SafetyFilter) -> tuple[Array, Array, Array]:
    """The nominal torque, rows and floors of its last QP, which no public method gives."""
    return safety.program.problem(safety.program.prepared)


def loops() -> Iterator[Loop]:
    """Everyday trials under their hostile controllers, and finger gaits."""
    for seed in TRIALS:
        draw = dataclasses.replace(EverydayDraw.from_seed(seed, Settings()), seconds=0.0)
        loop = everyday_loop(draw, Settings())
        close_hand(loop, draw.closing)
        misuse(loop, draw)
        yield loop
    for seed in GAITS:
        loop = spin_loop(Settings(), seed)
        begin_spin(loop).set_spin(1.0)
        yield loop


def measure() -> dict[str, Any]:
    """Each step, and then bare quadprog on that step's problem. Times are CPU time, µs."""
    states = [state for loop in loops() for state in record(loop, 2.0)]
    normal, bare, relaxed, sizes, cost = [], [], [], [], np.eye(16)
    gc.freeze()  # As the nodes do.
    for state in states:
        spent, result = timed_step(state)
        if result.relaxed:
            relaxed.append(spent)
            continue
        nominal, rows, floors = last_problem(state.filter)
        solving, answer = cpu_us(quadprog.solve_qp, cost, nominal, rows.T, floors)
        normal.append(spent)
        bare.append(solving)
        sizes.append((len(floors), len(answer[5]), np.abs(answer[0] - result.torque).max()))
    median, (rows, active, error) = np.median(normal), np.median(sizes, axis=0)
    assert error < 1e-6  # Not in every step: the answer fades in after a change of contacts.
    every = normal + relaxed
    return {
        "step_over_quadprog": median / np.median(bare),
        "step_p99_over_median": np.percentile(normal, 99) / median,
        "all_steps_p99_over_median": np.percentile(every, 99) / np.median(every),
        "relaxed_over_normal": np.median(relaxed) / median if relaxed else None,
        "step_us": median,
        "quadprog_us": np.median(bare),
        "steps": len(normal),
        "relaxed_steps": len(relaxed),
        "rows": rows,
        "active_rows": active,
    }


def by_fingers(counts: Sequence[int] = range(2, 9)) -> dict[int, float]:
    """Median step, µs, of hands with that many middle fingers round a ball. Two cannot hold."""
    scene, result = twist_scene(Settings()), {}
    finger, bent = scene.description.fingers[1], np.array([0.0, 0.0, 0.4, 0.6])
    tip = HandModel(HandDescription((finger,))).update(bent, 0 * bent, np.zeros(3)).tip_position[0]
    centre = tip + np.array([scene.body.size[0] + finger.radius - 1e-5, 0.0, 0.0])
    scene = dataclasses.replace(scene, body=dataclasses.replace(scene.body, position=centre))
    for count in counts:
        fingers = []
        for k in range(count):
            turn = pin.exp3(np.array([0.0, 0.0, 2 * math.pi * k / count]))
            moved = pin.SE3(turn, centre - turn @ centre).homogeneous @ finger.joints[0].origin
            joints = (dataclasses.replace(finger.joints[0], origin=moved), *finger.joints[1:])
            joints = tuple(dataclasses.replace(j, name=f"{j.name}_{k}") for j in joints)
            fingers.append(dataclasses.replace(finger, name=f"finger {k}", joints=joints))
        hand, start = HandDescription(tuple(fingers)), np.tile(bent, count)
        ring = dataclasses.replace(scene, description=hand, start=start, gravity=np.zeros(3))
        pose = HandModel(hand).update(start, 0 * start, np.zeros(3))
        squeeze = 60.0 * (pose.jacobian[:, :3] * (centre - pose.tip_position).repeat(4, 0)).sum(1)
        loop = Loop(
            ring, Settings().replace({"hand.gravity": [0, 0, 0]}),
            lambda sample, _, squeeze=squeeze: squeeze * (sample.time < SETTLING),
            sensing=Sensing(contact_error=0.0), torque_limits=np.full(4 * count, 0.65),
        )  # fmt: skip
        steps = [timed_step(state) for state in record(loop, 0.5)]
        assert count < 3 or loop.judge.verdict().held
        result[count] = float(np.median([spent for spent, _ in steps]))
    return result
