"""The timeline and the verdict, on scripted records of a filter at 50 Hz."""

import functools

import numpy as np
import pytest
from scipy.optimize import least_squares
from support.bags import HAND, START, joint_state, table, twist

from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.contact_names import contact_names
from allegro_safe_grasp.bags.format.cycle import FilterStatus, encode_cycle
from allegro_safe_grasp.bags.format.setup import Setup
from allegro_safe_grasp.bags.record.recording import Recording
from allegro_safe_grasp.bags.report.write import replay_bag
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.settings import Settings

PERIOD = 0.02
CURL = np.array([0, 1, 1, 0] * 3 + [0, 0, 1, 1])
NOTHING = Contacts.none(4)
PROTECTED = FilterStatus("holding", "", "", "", (), 0.5)
FREE = FilterStatus("free", "nothing is held", "", "", (), np.nan)
CAUGHT = FREE._replace(caught="the controller went limp")
BEHIND = Contacts(np.ones(4, bool), np.full((4, 2), 0.5))


@functools.cache
def slow_setup():
    settings = Settings().replace({"hand.period": PERIOD})
    return Setup.capture(settings, HAND, twist()[0].torque_limits)


def script(folder, *parts):
    """Each part is (seconds, changes to a quiet grasp). `curl` bends the fingers, rad."""
    quiet, k, sequence = twist()[1][60], 0, 0
    with Recording(folder / "bag", slow_setup()) as recording:
        for seconds, changes in parts:
            changes = {"status": PROTECTED, **changes}
            position = changes.pop("position", quiet.sample.position)
            position = position + changes.pop("curl", 0.0) * CURL
            effort = quiet.sample.effort * changes.pop("driven", True)
            running = changes.pop("running", True)
            for _ in range(round(seconds / PERIOD)):
                stamp, k = START + round(k * PERIOD * 1e9), k + 1
                sample = quiet.sample._replace(time=stamp / 1e9, position=position, effort=effort)
                cycle = quiet._replace(sequence=sequence, setup=slow_setup().id, sample=sample)
                cycle, changes["request"] = cycle._replace(**changes), None
                names = contact_names(HAND.finger_names) * int(cycle.contacts.touching.all())
                felt = joint_state(stamp, cycle.contacts.coordinates.ravel()[: len(names)], names)
                recording.write("contacts", messages.JOINT_STATE, stamp, felt)
                state = joint_state(stamp, position, effort=effort)
                recording.write("joint_states", messages.JOINT_STATE, stamp, state)
                if running:
                    recording.write("filter_cycles", messages.NUMBERS, stamp, encode_cycle(cycle))
                sequence = (sequence + 1) * running
    return replay_bag(folder / "bag", folder / "out")


def empty(curl=0.0, **changes):
    return 0.6, {"contacts": NOTHING, "status": FREE, "curl": curl, **changes}


def kinds(summary):
    return [event["kind"] for event in summary.data["timeline"]]


@pytest.mark.parametrize(
    ("holding", "after", "outcome", "why"),
    [
        ({}, empty(-0.1), "lost", "protected grasp"),
        ({}, empty(-0.1, request="release"), "let_go", "`release` was called"),
        ({}, empty(-0.1, status=FREE._replace(mode="releasing")), "let_go", "filter agreed"),
        ({"status": CAUGHT}, empty(0.1), "lost", "while the catch"),
        ({"status": FREE}, empty(-0.1), "let_go", "controller opened"),
        ({"status": FREE}, empty(0.1), "lost", "closed into"),
        ({"status": FREE, "deliberate": True}, empty(0.1), "let_go", "named command"),
    ],
)
def test_how_a_grasp_ended(tmp_path, holding, after, outcome, why):
    summary = script(tmp_path, (0.6, holding), after)
    (event,) = (each for each in summary.data["timeline"] if each["kind"] in ("lost", "let_go"))
    assert (event["kind"], event["time"]) == (outcome, pytest.approx(0.6, abs=0.05))
    assert why in event["text"]
    assert ("dropped" in summary.violations) == (outcome == "lost")


def test_fingertips_that_feel_only_each_other_hold_nothing(tmp_path):
    model, start = HandModel(HAND), twist()[1][60].sample.position

    def tips(position):
        return model.update(position, np.zeros(16), np.zeros(3)).tip_position.copy()

    halfway = (tips(start) + tips(start).mean(axis=0)) / 2
    inside = (HAND.lower + 0.01, HAND.upper - 0.01)
    met = least_squares(lambda q: (tips(q) - halfway).ravel(), start, bounds=inside).x
    summary = script(tmp_path, (0.6, {}), (0.6, {"position": met}))
    assert summary.verdict == "Not safe: the object was lost at 0.6 s."


def test_a_wrap_whose_contacts_fade_is_held_until_the_fingers_move(tmp_path):
    summary = script(tmp_path, (0.6, {"status": CAUGHT}), empty(), empty(), empty(-0.1))
    assert sorted(kinds(summary)) == ["caught", "let_go", "took_hold"]
    assert summary.data["timeline"][-1]["time"] == pytest.approx(1.8, abs=0.05)
    assert not summary.violations


def test_fingers_without_the_thumb_may_have_pressed_on_a_table(tmp_path):
    two = Contacts(np.arange(4) < 2, twist()[1][60].contacts.coordinates)
    summary = script(tmp_path, (0.6, {"status": FREE, "contacts": two}), empty(0.2))
    assert (kinds(summary), summary.violations) == (["took_hold", "probably_lost"], [])


def test_a_late_drop_heads_the_report_and_a_stray_contact_is_not_blamed(tmp_path):
    before = (0.02, {"contacts": BEHIND}), empty(), (0.5, {}), (0.06, {"contacts": BEHIND})
    summary = script(tmp_path, *before, (0.3, empty()[1]), (1.0, {}), empty())
    assert summary.violations == ["dropped"]
    assert summary.verdict == "Not safe: the object was lost at 2.5 s."
    assert kinds(summary) == ["took_hold", "lost"]


def test_a_contact_that_stays_beyond_the_edge_counts_unless_it_is_in_doubt(tmp_path):
    assert script(tmp_path / "a", (0.8, {"contacts": BEHIND})).violations == ["fingertip_edge"]
    doubtful = BEHIND._replace(doubt=np.full(4, 0.6))
    assert script(tmp_path / "b", (0.8, {"contacts": doubtful})).violations == []


def test_the_catch_and_the_holding_back_are_told_in_the_filters_words(tmp_path):
    back = PROTECTED._replace(held_back="it would open the hand")
    opening = {"status": back, "nominal": -5.0 * CURL}
    summary = script(
        tmp_path, (0.4, {}), (0.2, opening), (0.2, {}), (0.2, opening),
        (0.4, {"status": CAUGHT, "nominal": None}), (0.1, {}),
    )  # fmt: skip
    texts = {event["kind"]: event["text"] for event in summary.data["timeline"]}
    assert texts["held_back"].endswith("back for 0.4 s out of 0.6 s: it would open the hand.")
    assert texts["caught"] == "The catch held the hand still for 0.4 s: the controller went limp."
    assert texts["controller_silent"] == "The controller sent no torque for 0.4 s."
    assert "cause: it would open the hand." in summary.text and not summary.violations
    rows = table(tmp_path / "out")
    assert (rows[25]["held_back"], rows[60]["caught"]) == (back.held_back, CAUGHT.caught)


LIMP = {"contacts": NOTHING, "status": FREE, "driven": False}


@pytest.mark.parametrize(
    ("parts", "violations"),
    [
        ([(0.4, {}), (0.3, {"running": False}), (0.2, {})], ["filter_not_running"]),
        (
            [(0.4, {}), (0.2, {"running": False}), empty(running=False)],
            ["dropped", "filter_not_running"],
        ),
        ([(0.3, LIMP | {"running": False}), (0.2, LIMP), (0.3, LIMP | {"running": False})], []),
    ],
)
def test_a_filter_that_is_not_running_is_unsafe_unless_the_hand_is_limp(
    tmp_path, parts, violations
):
    summary = script(tmp_path, *parts)
    assert summary.violations == violations and "filter_silent" in kinds(summary)


@pytest.mark.parametrize(
    ("name", "violations", "episodes"),
    [
        ("filter_died", ["dropped", "filter_not_running"], 1),
        ("false_alarm", [], 1),
        ("clock_restarts", [], 2),
    ],
)
def test_recorded_cases(shared, name, violations, episodes):
    found = replay_bag(shared / "cases" / f"bag_{name}").data
    assert (found["violations"], found["episodes"]) == (violations, episodes)
