"""Replay of our own recordings."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.bags import column, record, table, twist

from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.cycle import SNAPSHOT_EVERY, FilterStatus, encode_cycle
from allegro_safe_grasp.bags.format.setup import SETUP_TOPIC, Setup, setup_id
from allegro_safe_grasp.bags.record.recording import Recording
from allegro_safe_grasp.bags.report.write import replay_bag
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.safety_filter import REQUESTS, SafetyFilter
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.load import load_hand, urdf_text
from allegro_safe_grasp.settings import Settings

EXACT = 1e-9


def rerun(settings, cycles, events=None):
    """(setup, cycle) pairs from a live filter fed these inputs. `events` act before a cycle."""
    limits, pairs, safety = twist()[0].torque_limits, [], None
    for k, cycle in enumerate(cycles):
        event = (events or {}).get(k)
        if safety is None or event == "restart":
            safety, first = SafetyFilter(settings, torque_limits=limits), k
            setup = Setup.capture(settings, safety.description, limits)
        elif isinstance(event, dict):
            safety.retune(settings.replace(event))
            setup = setup.retuned(safety.settings)
        snapshot, request = safety.snapshot(), event if event in REQUESTS else None
        if request:
            safety.request(request)
        result = safety.step(cycle.sample, cycle.nominal, cycle.contacts, cycle.gravity)
        fields = {"request": request, "snapshot": snapshot, "torque": result.torque}
        fields["status"] = FilterStatus.of(result)
        pairs.append((setup, cycle._replace(sequence=k - first, setup=setup.id, **fields)))
    return pairs


def write(folder, pairs):
    """As the recorder does: its own setup first, then the filter's as they come."""
    with Recording(folder, twist(enabled=False)[0]) as recording:
        for setup in dict.fromkeys(setup for setup, _ in pairs):
            recording.write(SETUP_TOPIC, messages.STRING, 1, messages.encode_string(setup.text))
        for _, cycle in pairs:
            recording.add_cycle(cycle)
    return folder


def edited(folder, edit, cycles=None):
    """A twist whose setup `edit` has changed."""
    setup, recorded = twist()
    content = json.loads(setup.text)
    edit(content)
    text = json.dumps(content)
    setup = Setup(**{**vars(setup), "text": text, "id": setup_id(text)})
    return record(folder, setup, [c._replace(setup=setup.id) for c in cycles or recorded[:60]])


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return record(tmp_path_factory.mktemp("own") / "bag", *twist())


def test_the_recorded_torque_is_reproduced(bag):
    found = replay_bag(bag.parent).data
    assert found["max_torque_difference"] <= EXACT
    assert (found["samples"], found["skipped"], found["violations"]) == (250, 0, [])
    assert found["topic"] == "/allegroHand_0/joint_states"
    assert found["corrected_cycles"] > 100
    assert not found["open_loop"]


def test_the_difference_is_measured(tmp_path):
    setup, cycles = twist()
    cycles = [
        *cycles[:40],
        cycles[40]._replace(torque=cycles[40].torque + 1e-6 * np.eye(16)[3]),
        *cycles[41:50],
    ]
    found = replay_bag(record(tmp_path / "run", setup, cycles)).data
    assert found["max_torque_difference"] == pytest.approx(1e-6, rel=1e-3)


def test_exact_through_requests_changes_a_restart_a_late_start_and_losses(tmp_path):
    cycles = [
        cycle._replace(
            gravity=np.array([-9.0, 1.0, 0.0]) if k > 50 else None,
            nominal=None if 60 < k < 70 else cycle.nominal,
            contacts=None if 75 < k < 80 else cycle.contacts,
        )
        for k, cycle in enumerate(twist()[1])
    ]
    events = {
        90: {"filter.friction": 0.4}, 110: "restart", 140: "grasp",
        160: {"filter.friction": 0.5}, 200: "release", 230: "grasp",
    }  # fmt: skip
    pairs = rerun(Settings(), cycles, events)
    lost = {*range(30), 55, *range(155, 165), 200}
    kept = [pair for k, pair in enumerate(pairs) if k not in lost]
    found = replay_bag(write(tmp_path / "run", kept), tmp_path / "out").data
    assert found["max_torque_difference"] <= EXACT
    assert (found["samples"], found["lost_cycles"]) == (len(kept), 12)
    assert {"holding", "releasing"} <= {row["mode"] for row in table(tmp_path / "out")}


def test_other_settings_give_what_a_filter_with_them_would(bag, tmp_path):
    changes = {"filter.friction": 0.3}
    summary = replay_bag(bag, tmp_path, changes=changes)
    expected = [cycle.torque[1] for _, cycle in rerun(Settings().replace(changes), twist()[1])]
    assert column(tmp_path, "safe_joint_1.0") == pytest.approx(expected, abs=EXACT)
    assert summary.data["max_torque_difference"] > 1e-3
    assert summary.data["changed"] == changes
    assert "open loop" in summary.text
    assert "open loop" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_changes_go_on_top_of_the_recorded_settings(tmp_path):
    pairs = rerun(Settings().replace({"filter.friction": 0.3}), twist()[1][:80])
    changes = {"can.channel": "can7", "hand.side": "right"}
    found = replay_bag(write(tmp_path / "run", pairs), changes=changes).data
    assert found["max_torque_difference"] <= EXACT
    assert not found["open_loop"]


@pytest.mark.parametrize(
    "changes",
    [{"tactile.joint_friction": 1.0}, {"driver.speed_lag": 0.04}, {"hand.torque_limit": 0.01}],
)
def test_settings_upstream_of_the_filter_take_effect(bag, changes):
    assert replay_bag(bag, changes=changes).data["max_torque_difference"] > 1e-3


def test_an_unfiltered_run_is_not_safe_and_the_filter_would_have_acted_first(tmp_path):
    run = record(tmp_path / "run", *twist(enabled=False, seconds=1.2))
    found = replay_bag(run).data
    assert "joint_limit" in found["violations"]
    assert (found["interventions"], found["max_torque_difference"]) == (0, 0.0)
    replay_bag(run, tmp_path / "out", changes={"filter.enabled": True})
    rows = table(tmp_path / "out")
    crossed = min(k for k, row in enumerate(rows) if float(row["margin_joint_limit_thumb"]) < 0)
    assert any("thumb joint" in row["acting"] for row in rows[:crossed])


@pytest.mark.parametrize(
    ("events", "violations"), [({}, ["fingertip_edge", "dropped"]), ({180: "release"}, [])]
)
def test_rolling_off_the_tips_is_a_violation_unless_released(tmp_path, events, violations):
    cycles, behind = twist()[1], Contacts(np.ones(4, bool), np.full((4, 2), 0.5))
    cycles = cycles[:185] + [
        cycle._replace(contacts=behind if k < 5 else Contacts.none(4))
        for k, cycle in enumerate(cycles[185:])
    ]
    run = write(tmp_path / "run", rerun(Settings(), cycles, events))
    assert replay_bag(run).violations == violations


def test_a_custom_urdf_travels_in_the_bag(tmp_path):
    urdf = tmp_path / "mine.urdf"
    urdf.write_text(urdf_text(Settings()).replace('upper="0.47"', 'upper="0.31"'))
    settings = Settings().replace({"hand.urdf": str(urdf)})
    assert load_hand(settings).upper[0] == 0.31
    run = write(tmp_path / "run", rerun(settings, twist()[1][:130]))
    urdf.write_text("not what was recorded")
    plain = replay_bag(run, tmp_path / "plain").data
    assert plain["max_torque_difference"] <= EXACT
    reshaped = replay_bag(run, changes={"hand.tip_cap": (1.4,)}).data["least_margins"]
    assert reshaped["joint_limit"] == plain["least_margins"]["joint_limit"]
    assert reshaped["fingertip_edge"] != plain["least_margins"]["fingertip_edge"]


def test_files_that_a_bag_names_are_neither_run_nor_opened(tmp_path):
    code, marker = tmp_path / "mine.py", tmp_path / "ran"
    code.write_text(f"open({str(marker)!r}, 'w').close()\ndef none(hand, grasp):\n    return []\n")
    named = {
        "filter.constraints": [f"{code}:none"],
        "hand.urdf": str(tmp_path / "missing.urdf"),
        "hand.calibration": str(tmp_path / "missing.yaml"),
    }
    run = edited(tmp_path / "run", lambda content: content["settings"].update(named))
    summary = replay_bag(run, changes={"hand.torque_limit": 0.3, "hand.tip_cap": (1.4,)})
    assert "--set filter.constraints" in summary.text
    assert not marker.exists()
    found = replay_bag(run, changes={"filter.constraints": (f"{code}:none",)}).data
    assert marker.exists()
    assert not found["open_loop"]


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"format 3 .* upgrade"):
        replay_bag(edited(tmp_path / "run", lambda content: content.update(format=3)))


def test_a_damaged_setup_is_refused(tmp_path):
    def edit(content):
        content["description"]["fingers"][0]["tip"] = [1.0]

    with pytest.raises(InputError, match="filter_setup is damaged"):
        replay_bag(edited(tmp_path / "run", edit))


@pytest.mark.parametrize("release", ["0.0.1", None])
def test_another_releases_snapshots_and_settings_do_not_stop_a_replay(tmp_path, release):
    def edit(content):
        content["release"] = release or content["release"]
        content["settings"].update({"filter.gone": 1.0, "qp.solver": "unheard_of"})
        content["description"]["added"] = True

    cycles = [cycle._replace(snapshot=np.ones(7)) for cycle in twist()[1][60:120]]
    summary = replay_bag(edited(tmp_path / "run", edit, cycles))
    assert summary.data["samples"] == 60
    assert all(word in summary.text for word in ("recorded state", "filter.gone", "qp.solver"))


def test_torques_that_differ_are_put_down_to_an_earlier_release(tmp_path):
    cycles = [cycle._replace(torque=cycle.torque + 0.01) for cycle in twist()[1][:30]]
    own = replay_bag(edited(tmp_path / "own", lambda content: None, cycles))
    old = replay_bag(edited(tmp_path / "old", lambda it: it["settings"].pop("model.delay"), cycles))
    assert "earlier or other release" in old.text and "release" not in own.text
    assert (old.data["samples"], old.violations) == (30, [])


def test_the_recorded_joint_model_and_gains_are_replayed(tmp_path):
    given = {"model.rotor_inertia": 0.004, "model.damping": 0.06, "controller.joint_stiffness": 2.0}
    cycles = [c._replace(nominal=None) if k > 40 else c for k, c in enumerate(twist()[1][:80])]
    run = write(tmp_path / "run", rerun(Settings().replace(given), cycles))
    assert replay_bag(run).data["max_torque_difference"] <= EXACT
    lighter = replay_bag(run, changes={"model.rotor_inertia": (0.001,)}).data
    assert lighter["open_loop"] and lighter["max_torque_difference"] > 1e-4


def test_spoilt_cycles_are_counted_and_the_rest_stay_exact(tmp_path):
    setup, cycles = twist()
    cycles = list(cycles[:60])
    cycles[30] = cycles[30]._replace(nominal=np.zeros(3))
    cycles[35] = cycles[35]._replace(setup=1)
    cycles[40] = cycles[40]._replace(torque=np.full(16, np.nan))
    with Recording(tmp_path / "run", setup) as recording:
        recording.write("filter_cycles", messages.NUMBERS, 1, b"rubbish")
        for cycle in cycles:
            recording.write("filter_cycles", messages.NUMBERS, 2, encode_cycle(cycle))
    found = replay_bag(tmp_path / "run").data
    assert (found["samples"], found["skipped"]) == (57, 4)
    assert found["max_torque_difference"] <= EXACT


def test_after_a_loss_replay_is_exact_again_from_the_next_snapshot(tmp_path):
    setup, cycles = twist()
    with Recording(tmp_path / "run", setup) as recording:
        for k, cycle in enumerate(cycles[:170]):
            cycle = cycle._replace(sequence=SNAPSHOT_EVERY - 150 + k)
            if not 120 <= k < 130:  # Lost after the filter's node had left out the snapshots.
                sent = cycle if k in (0, 150) else cycle._replace(snapshot=None)
                recording.write("filter_cycles", messages.NUMBERS, k, encode_cycle(sent))
    summary = replay_bag(tmp_path / "run")
    assert summary.data["max_torque_difference"] <= EXACT
    assert summary.data["lost_cycles"] == 10 and "torque: 20 cycles between a gap" in summary.text


def test_a_bag_of_format_1_opens_for_ever(tmp_path):
    """Never write this file again: it stands for the bags that users already have."""
    summary = replay_bag(Path(__file__).parents[1] / "format" / "format_1.mcap", tmp_path)
    found = summary.data
    assert found["other_release"]
    assert (found["max_torque_difference"] <= EXACT) != ("or other release" in summary.text)
    assert (found["samples"], found["skipped"], found["violations"]) == (20, 0, [])
    assert np.isfinite(column(tmp_path, "recorded_joint_0.0")).all()
    assert np.isfinite(column(tmp_path, "contact_thumb_a")).all()


def test_a_bag_of_format_2_opens_for_ever(tmp_path):
    """Never write this file again either. It is cut from a run of the nodes on an emulated hand."""
    summary = replay_bag(Path(__file__).parents[1] / "format" / "format_2.mcap", tmp_path)
    assert (summary.data["samples"], summary.data["skipped"], summary.violations) == (20, 0, [])
    assert summary.data["missed_messages"] == {"joint_cmd": 2}
    for name in ("recorded_joint_0.0", "contact_thumb_a", "force_thumb", "doubt_thumb"):
        assert np.isfinite(column(tmp_path, name)).all()
    assert np.isfinite(column(tmp_path, "target_joint_0.0")[-1])
