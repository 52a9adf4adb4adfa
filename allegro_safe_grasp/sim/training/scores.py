"""How well a trained network does on runs that it has not seen."""

import numpy as np
from scipy.special import expit

from allegro_safe_grasp.arrays import Array, Floats, Mask
from allegro_safe_grasp.sim.training import runs
from allegro_safe_grasp.tactile import network
from allegro_safe_grasp.tactile.decide import is_on

SLIDING = 0.01  # m/s above which a tip counts as slipping.


def score(contact: Array, normal: Array, truth: Floats) -> dict[str, float]:
    """Figures by name. Each argument is (runs, updates, fingers, values), as `predict` gives."""
    truth = truth.astype(np.float64)
    tips, links = (_reported(contact[..., place]) for place in (network.TIP, network.LINK))
    tip, link = truth[..., runs.TIP], truth[..., runs.LINK]
    felt = tips & (tip > 1.0)
    cosines = (normal[..., :3] * truth[..., runs.NORMAL]).sum(-1)[felt]
    errors, doubts = np.arccos(cosines.clip(-1.0, 1.0)), np.exp(normal[..., network.DOUBT][felt])
    forces = np.linalg.norm(contact[..., network.FORCE :] - truth[..., runs.FORCE], axis=-1)
    figures = {
        "tips_over_1_N_missed_percent": 100 * _mean(~tips[tip > 1.0]),
        "free_tips_reported_percent": 100 * _mean(tips[tip == 0.0]),
        "links_over_1_N_found_percent": 100 * _mean(links[link > 1.0]),
        "free_links_reported_percent": 100 * _mean(links[link == 0.0]),
        "normal_median_degrees": _percentile(np.degrees(errors), 50),
        "normal_p95_degrees": _percentile(np.degrees(errors), 95),
        "normals_within_twice_the_doubt_percent": 100 * _mean(errors < 2 * doubts),
        "tip_force_median_error_N": _percentile(forces[felt], 50),
        "link_force_median_error_N": _percentile(forces[links & (link > 1.0)], 50),
    }
    events = {
        "slip": (network.SLIP, truth[..., runs.SLIP] > SLIDING),
        "support": (network.SUPPORT, truth[..., runs.SUPPORT] > 0.5),
    }
    for name, (place, happens) in events.items():
        logits, happens = contact[..., place][felt], happens[felt]
        alarm = _percentile(logits[~happens], 99)
        figures[f"{name}_found_at_1_percent_false_percent"] = 100 * _mean(logits[happens] > alarm)
    return figures


def _reported(logits: Array) -> Mask:
    """The estimator's decisions."""
    on = np.zeros(logits.shape, dtype=np.bool_)
    for k in range(logits.shape[1]):
        on[:, k] = np.vectorize(is_on)(expit(logits[:, k].astype(np.float64)), on[:, k - 1])
    return on


def _mean(values: Array | Mask) -> float:
    return float(values.mean()) if values.size else np.nan


def _percentile(values: Array, percent: float) -> float:
    return float(np.percentile(values, percent)) if values.size else np.nan
