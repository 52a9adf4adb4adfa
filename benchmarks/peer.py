"""Free mode against CBFpy on the same joint-limit problem: `pip install 'cbfpy[elastiqp]'`.

CBFpy is handed the hand's dynamics ready-made and untimed; our step works them out.
"""

import importlib.util
import os
import time
from typing import Any

import numpy as np
from step import State, record

from allegro_safe_grasp import SafetyFilter, Settings
from allegro_safe_grasp.grasp.program.solve import GraspProgram
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import empty_scene
from allegro_safe_grasp.sim.sensing import Sensing
from allegro_safe_grasp.sim.trials.hostile import hostile

# Its own advice for speed on a CPU. JAX reads these when it is imported.
os.environ.update(
    JAX_PLATFORMS="cpu", JAX_ENABLE_X64="1", XLA_FLAGS="--xla_cpu_multi_thread_eigen=false"
)
AGREE = 1e-3  # N m, about two counts on the wire.


def measure() -> dict[str, Any]:
    """Median wall times, µs, because JAX works on a thread of its own.

    Each of our steps is followed at once by CBFpy's on the same problem. Of CBFpy's solvers and
    tolerances, the one counts that agrees with our answers and does best against us.
    """
    if not importlib.util.find_spec("cbfpy"):
        return {"free_over_cbfpy": None}
    # With no speed limit, the joint limits are the plain barriers that CBFpy is given.
    settings = Settings().replace({"filter.speed_limit": 0})
    scene = empty_scene(settings)
    controller = hostile("policy", settings, scene.description, np.random.default_rng(0))
    loop = Loop(scene, settings, controller, sensing=Sensing(contact_error=0.0))
    states = record(loop, 3.0)
    start = loop.filter.snapshot()
    problems = _problems(loop, states)
    example = next(problem for problem in problems if problem)[2]
    medians = {}
    for backend in ["qpax", *["elastiqp"] * bool(importlib.util.find_spec("elastiqp"))]:
        for tolerance in (1e-3, 1e-5):
            loop.filter.restore(start)
            rows = _take_turns(states, problems, _peer(loop, backend, tolerance, example))
            if np.percentile(rows[:, 2], 99) < AGREE:
                medians[f"{backend}, tolerance {tolerance:g}"] = np.median(rows[:, :2], axis=0)
    if not medians:
        raise RuntimeError("CBFpy never agrees with the filter, so their problems must differ")
    best = max(medians, key=lambda setup: medians[setup][0] / medians[setup][1])
    ours, theirs = medians[best]
    return {
        "free_over_cbfpy": ours / theirs,
        "free_us": 1e6 * ours,
        "cbfpy_us": 1e6 * theirs,
        "cbfpy_setup": best,
    }


def _problems(loop: Loop, states: list[State]) -> list[Any]:
    """CBFpy's arguments for each state in which a joint limit acts, and None for the others."""
    motions, nominals, problems = [], [], []

    def look(_: Any, grasp: Any) -> list[Any]:
        """A constraint with no limits, which is shown the filter's dynamics."""
        motions.append(grasp.joint_acceleration.copy())
        return []

    def solve(nominal: np.ndarray, grip: float) -> Any:
        """Is shown the nominal torque as the guards have left it. CBFpy has no guards."""
        nominals.append(nominal.copy())
        return GraspProgram.solve(twin.program, nominal, grip)

    twin = SafetyFilter(
        loop.settings, loop.filter.description, torque_limits=loop.limits, constraints=[look]
    )
    twin.restore(loop.filter.snapshot())
    twin.program.solve = solve
    for state in states:
        sample, result = state.arguments[0], twin.step(*state.arguments, **state.named)
        nominal = nominals[-1]
        acts = result.mode == "free" and (result.torque != nominal).any()
        z = np.concatenate([sample.position, sample.velocity])
        problem = z, nominal, motions[-1]
        problems.append(problem if acts and not result.relaxed else None)
    return problems


def _take_turns(states: list[State], problems: list[Any], peer: Any) -> np.ndarray:
    """A row for each problem: our time and CBFpy's, s, and how far the answers differ, N m."""
    rows = []
    for state, problem in zip(states, problems, strict=True):
        start = time.perf_counter()
        torque = state.filter.step(*state.arguments, **state.named).torque
        between = time.perf_counter()
        if problem:
            answer = np.asarray(peer(*problem))
            end = time.perf_counter()
            rows.append((between - start, end - between, np.abs(answer - torque).max()))
    return np.array(rows)


def _peer(loop: Loop, backend: str, tolerance: float, example: np.ndarray) -> Any:
    import jax
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    hand, tuning = loop.filter.description, loop.settings.filter
    margin = tuning.joint_margin + tuning.joint_speed_margin / tuning.alpha1_gain
    margin += tuning.sampling_margin / (tuning.alpha1_gain * tuning.alpha2_gain)

    class JointLimits(CBFConfig):
        def f(self, z: Any, motion: Any) -> Any:
            return jnp.concatenate([z[16:], motion[:, -1]])

        def g(self, z: Any, motion: Any) -> Any:
            return jnp.vstack([jnp.zeros((16, 16)), motion[:, :-1]])

        def h_2(self, z: Any, motion: Any) -> Any:
            return jnp.concatenate([z[:16] - hand.lower, hand.upper - z[:16]]) - margin

        def alpha(self, h: Any, motion: Any) -> Any:
            return tuning.alpha2_gain * h

        def alpha_2(self, h: Any, motion: Any) -> Any:
            return tuning.alpha1_gain * h

    config = JointLimits(
        32, 16, -loop.limits, loop.limits, relax_qp=backend == "elastiqp", solver_tol=tolerance,
        backend=backend, init_args=(example,),
    )  # fmt: skip
    peer = CBF.from_config(config)
    return jax.jit(lambda *arguments: peer.safety_filter(*arguments))
