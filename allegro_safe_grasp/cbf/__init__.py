"""Robust control barrier functions for sampled-data systems. Knows no hand."""

from allegro_safe_grasp.cbf.barrier import Barrier, BarrierFilter
from allegro_safe_grasp.cbf.class_k import Arctangent, ClassK, Cubic, Linear
from allegro_safe_grasp.cbf.margins import disturbance_margin, sampling_margin
from allegro_safe_grasp.cbf.qp import solve_qp

__all__ = [
    "Arctangent",
    "Barrier",
    "BarrierFilter",
    "ClassK",
    "Cubic",
    "Linear",
    "disturbance_margin",
    "sampling_margin",
    "solve_qp",
]
