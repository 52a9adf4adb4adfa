"""`check`: is everything ready for a run? Sends no torque other than zero."""

import argparse
import logging
import os
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from allegro_safe_grasp.cbf.qp import require_solver
from allegro_safe_grasp.cli.options import Outcome
from allegro_safe_grasp.driver.identity import check_angles
from allegro_safe_grasp.driver.link import Link, adapter_caveat, link_name
from allegro_safe_grasp.driver.survey import survey
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.grasp.custom import load_constraint
from allegro_safe_grasp.guards.gains import gains_warning
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.hand.load import fingertip_lines, fingertips, load_hand
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.settings import Settings

_RATE_TOLERANCE = 0.1
_LEAST_ANSWERED = 0.7  # Of the samples. Below that, the lag is far from what the filter allows for.


@dataclass
class _Section:
    """A problem stands in the way of a run; a warning does not."""

    summary: str
    details: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)

    def lines(self, title: str) -> list[str]:
        mark = "PROBLEM" if self.problems else "warning" if self.warnings else "ok"
        rest = [*self.details, *(f"-> {line}" for line in (*self.problems, *self.warnings))]
        return [f"{mark:8}{title}: {self.summary}", *(f"{'':8}{line}" for line in rest)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--offline", action="store_true", help="skip the CAN link")


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    """A setting or a file that cannot be used at all raises, as in every other command."""
    wire = Wire(settings)
    description, model = _model(settings)
    sections = {"configuration": _configuration(settings), "model": model}
    if not args.offline:
        sections["link"] = _link(settings, wire, description)
    sections["scheduling"] = _scheduling(settings.node.priority)
    problems = [line for section in sections.values() for line in section.problems]
    data = {
        "ok": not problems,
        "problems": problems,
        "warnings": [line for section in sections.values() for line in section.warnings],
        **{key: value for section in sections.values() for key, value in section.data.items()},
    }
    lines = [line for title, section in sections.items() for line in section.lines(title)]
    return Outcome(data, "\n".join(lines), not problems)


def _configuration(settings: Settings) -> _Section:
    require_solver(settings.qp.solver)
    for reference in settings.filter.constraints:
        load_constraint(reference)
    hand, limits = settings.hand, torque_limits(settings)
    span = " to ".join(dict.fromkeys(f"{limit:.3f}" for limit in (limits.min(), limits.max())))
    section = _Section(f"{hand.side} {generation_of(hand)}, torque limits {span} N·m")
    section.data["torque_limits"] = limits
    if (limits > torque_limits(settings.replace({"hand.torque_limit": 0.0}))).any():
        section.warnings.append("hand.torque_limit is above the vendor's limits; watch the heat")
    if shaking := gains_warning(settings):
        section.warnings.append(shaking)
    if caveat := adapter_caveat(settings.can):
        section.warnings.append(caveat)
    if not settings.filter.enabled:
        section.warnings.append(
            "filter.enabled is false, so nothing protects the grasp or the hand"
        )
    return section


def _model(settings: Settings) -> tuple[HandDescription, _Section]:
    logger, remarks = logging.getLogger(load_hand.__module__), BufferingHandler(100)
    logger.addHandler(remarks)
    logger.propagate = False
    try:
        description = load_hand(settings)
    finally:
        logger.removeHandler(remarks)
        logger.propagate = True
    names = description.joint_names
    return description, _Section(
        f"{settings.hand.urdf or 'built in'}, joints {names[0]} to {names[-1]}",
        details=fingertip_lines(settings, description),
        warnings=[record.getMessage() for record in remarks.buffer],
        data={"joints": names, "fingertips": fingertips(settings, description)},
    )


def _link(settings: Settings, wire: Wire, description: HandDescription) -> _Section:
    try:
        seen = survey(settings, wire, Link(settings.can))
    except LinkError as error:
        return _Section(f"no usable hand on {link_name(settings.can)}", problems=[str(error)])
    answered = 1 / seen.intervals.mean()
    jitter, longest = 1e3 * seen.intervals.std(), 1e3 * seen.intervals.max()
    section = _Section(
        f"{seen.hand}; {seen.rate:.0f} Hz, jitter {jitter:.2f} ms, longest gap {longest:.1f} ms",
        details=[
            f"{finger:7}{' '.join(f'{angle:7.3f}' for angle in angles)} rad"
            for finger, angles in zip(FINGERS, np.split(seen.position, 4), strict=True)
        ],
        problems=[seen.fault] if seen.fault else [],
        warnings=seen.warnings,
        data={
            "hand": seen.hand,
            "rate_hz": seen.rate,
            "answered_hz": answered,
            "jitter_ms": jitter,
            "angles": seen.position,
        },
    )
    expected = 1 / settings.hand.period
    if abs(seen.rate / expected - 1) > _RATE_TOLERANCE and not settings.node.lockstep:
        section.problems.append(
            f"positions come at {seen.rate:.0f} Hz, not {expected:.0f}; take other traffic off "
            "the bus and load off this computer, or set hand.period to what the hand does"
        )
    if answered < (1 - _RATE_TOLERANCE) * seen.rate and not settings.node.lockstep:
        grave = answered < _LEAST_ANSWERED * seen.rate
        (section.problems if grave else section.warnings).append(
            f"the loop runs at {answered:.0f} Hz, too slow for the {seen.rate:.0f} sets of "
            "positions a second; take load off this computer, or use a faster adapter"
        )
    try:
        check_angles(seen.position, description, settings.hand)
    except LinkError as error:
        section.problems.append(str(error))
    return section


def _scheduling(priority: int) -> _Section:
    if priority == 0:
        return _Section("node.priority is 0, so no real-time priority is asked for")
    try:
        policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
        os.sched_setscheduler(0, policy, parameters)
    except (AttributeError, OSError):
        advice = (
            'without real-time priority a busy computer makes cycles late; run `echo "$USER - '
            'rtprio 99" | sudo tee /etc/security/limits.d/allegro.conf` and log in again '
            "(in Docker: --ulimit rtprio=99)"
        )
        return _Section(f"real-time priority {priority} is refused", warnings=[advice])
    return _Section(f"real-time priority {priority} is allowed")
