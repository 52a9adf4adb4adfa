"""Free mode against CBFpy on the same joint-limit problem: `pip install 'cbfpy[elastiqp]'`.

CBFpy is handed the hand's dynamics ready-made and untimed; our step works them out.
"""

import importlib.util
import os
import time
from typing import Any

import numpy as np
from step import record

from allegro_safe_grasp import Settings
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
    """Median wall times, µs: JAX works on a thread of its own."""
    if not importlib.util.find_spec("cbfpy"):
        return {"free_over_cbfpy": None}
    settings = Settings()
    scene = empty_scene(settings)
    controller = hostile("policy", settings, scene.description, np.random.default_rng(0))
    loop = Loop(scene, settings, controller, sensing=Sensing(contact_error=0.0))
    states = record(loop, 3.0)
    safety, ours, problems = loop.filter, [], []
    for state in states:
        start = time.perf_counter()
        result = safety.step(*state.arguments)
        spent = time.perf_counter() - start
        if result.mode == "free" and not result.relaxed and (result.torque != result.nominal).any():
            sample, motion = state.arguments[0], safety.program.state.joint_acceleration.copy()
            z = np.concatenate([sample.position, sample.velocity])
            ours.append(spent)
            problems.append(((z, result.nominal, motion), result.torque))
    theirs = {}
    backends = ["qpax", *["elastiqp"] * bool(importlib.util.find_spec("elastiqp"))]
    for backend in backends:
        for tolerance in (1e-3, 1e-5):
            peer, times, errors = _peer(loop, backend, tolerance, problems[0][0][2]), [], []
            for arguments, torque in problems:
                start = time.perf_counter()
                answer = np.asarray(peer(*arguments))
                times.append(time.perf_counter() - start)
                errors.append(np.abs(answer - torque).max())
            if np.percentile(errors, 99) < AGREE:
                theirs[f"{backend}, tolerance {tolerance:g}"] = np.median(times)
    fastest = min(theirs, key=theirs.get)
    return {
        "free_over_cbfpy": np.median(ours) / theirs[fastest],
        "free_us": 1e6 * np.median(ours),
        "cbfpy_us": 1e6 * theirs[fastest],
        "cbfpy_setup": fastest,
    }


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
