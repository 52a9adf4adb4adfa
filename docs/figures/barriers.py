"""Figures of the examples."""

import numpy as np
from matplotlib.figure import Figure

from allegro_safe_grasp.cbf import examples
from allegro_safe_grasp.cbf.examples import HIGH, LOW


def velocity_bounds_figure() -> Figure:
    """Example 1: the states that each of the paper's three functions allows."""
    figure = Figure(figsize=(9, 3), layout="constrained")
    positions = np.linspace(LOW, HIGH, 100)
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (name, alpha) in zip(panels, examples.PRINTED_ALPHAS.items(), strict=True):
        least, greatest = examples.velocity_bounds(alpha, positions)
        axes.fill_between(positions, least, greatest, facecolor="0.85", edgecolor="C0")
        axes.axhline(0.0, color="0.5", linewidth=0.5)
        axes.set(title=f"α₁(h) = {name}", xlabel="position x₁", xlim=(LOW - 0.3, HIGH + 0.3))
    panels[0].set_ylabel("allowed speed x₂")
    return figure


def double_integrator_figure() -> Figure:
    """The sampled, disturbed point, with no margins and with the computed ones."""
    figure = Figure(figsize=(9, 3), layout="constrained")
    axes = figure.subplots()
    axes.axhspan(HIGH, HIGH + 0.5, color="C3", alpha=0.15, label="unsafe")
    axes.axhspan(LOW - 0.5, LOW, color="C3", alpha=0.15)
    (delta, beta), nu = examples.computed_margins()
    labels = {False: "no margins", True: f"δ = {delta:.2f}, β = {beta:.3f}, ν = {nu:.2f}"}
    for with_margins, label in labels.items():
        path = examples.worst_case(with_margins)
        axes.plot(path[:, 0], path[:, 1], color="C0" if with_margins else "C1", label=label)
    axes.set(xlabel="time, s", ylabel="position x₁", xlim=(0, 12), ylim=(LOW - 0.5, HIGH + 0.5))
    axes.legend(loc="lower left", bbox_to_anchor=(0.0, 0.14))
    return figure
