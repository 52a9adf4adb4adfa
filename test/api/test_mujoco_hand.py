"""`attach_filter` on a model that is laid out unlike our own."""

import mujoco
import numpy as np
import pytest
from support.user_model import NAMES, SCENE, users_xml

from allegro_safe_grasp import HandModel, Settings, attach_filter, load_hand
from allegro_safe_grasp.errors import InputError

SQUEEZE = np.array([0, 0.05, 0.05, 0.05] * 3 + [0, 0, 0.05, 0.05])


def users_model(*actuator, names=NAMES):
    model = mujoco.MjModel.from_xml_string(users_xml(*actuator, names=names))
    data = mujoco.MjData(model)
    place(data, names)
    return model, data


def place(data, names=NAMES):
    for name, angle in zip(names, SCENE.start, strict=True):
        data.joint(name).qpos = angle
    data.ctrl = SCENE.start + SQUEEZE


def test_the_hand_that_is_read_has_the_models_own_dynamics():
    model, data = users_model()
    with attach_filter(model, data) as hand:
        dofs = [model.joint(name).dofadr[0] for name in NAMES]
        ours = HandModel(hand.description).update(hand.state.position, np.zeros(16), [9.81, 0, 0])
        assert hand.state.position == pytest.approx(SCENE.start)
        assert ours.gravity_torque == pytest.approx(data.qfrc_bias[dofs], abs=1e-9)
        for column, dof in enumerate(dofs):
            product = np.zeros(model.nv)
            mujoco.mj_mulM(model, data, product, np.eye(model.nv)[dof])
            assert ours.mass[column] == pytest.approx(product[dofs], abs=1e-9)
        stock = HandModel(load_hand(Settings())).update(SCENE.start, np.zeros(16), np.zeros(3))
        assert ours.tip_position == pytest.approx(stock.tip_position, abs=1e-6)
        assert hand.settings.model.damping == pytest.approx([0.09] * 16)
        assert hand.settings.model.friction == pytest.approx([0.01] * 16)
        hand.command("gravcomp")
        assert hand.wait(0.004).effort == pytest.approx(data.qfrc_bias[dofs], abs=1e-3)


def play(step, data, glitch):
    place(data)
    step(250)
    data.ctrl = 0.0 if glitch else data.ctrl + 0.03
    step(125)
    data.ctrl = SCENE.start + SQUEEZE
    step(125)
    return data.body("ball").xpos[2] > -0.1


def test_the_users_controls_act_as_before_but_a_glitch_is_caught():
    model, data = users_model()
    bare = lambda steps: mujoco.mj_step(model, data, steps)  # noqa: E731
    assert play(bare, data, glitch=False)
    unfiltered = data.qpos.copy()
    with attach_filter(model, data) as hand:
        for glitch in (True, False):
            mujoco.mj_resetData(model, data)
            assert play(hand.step, data, glitch)
        assert data.qpos == pytest.approx(unfiltered, abs=0.01)
    mujoco.mj_resetData(model, data)
    assert not play(bare, data, glitch=True)
    mujoco.mj_resetData(model, data)
    assert play(bare, data, glitch=False) and data.qpos == pytest.approx(unfiltered)


def test_a_model_with_no_rotor_inertia_has_the_real_hands_while_it_is_attached(caplog):
    model, data = users_model()
    model.dof_armature[:] = 0.0
    with attach_filter(model, data) as hand:
        assert model.joint(NAMES[5]).armature == hand.settings.model.rotor_inertia[5] == 0.0018
        assert "16 joints of this model have no rotor inertia" in caplog.text
    assert not model.dof_armature.any()
    with attach_filter(model, data, {"model.rotor_inertia": [0.0] * 16}):
        assert not model.dof_armature.any()


def test_what_cannot_be_used_is_named():
    with pytest.raises(InputError, match="no complete Allegro Hand"):
        attach_filter(*users_model(names=["elbow", *NAMES[1:]]))
    with pytest.raises(InputError, match="has dynamics"):
        attach_filter(*users_model('general dyntype="filter"'))
    model, data = users_model("motor")
    with pytest.raises(InputError, match=r"set hand\.side to right"):
        attach_filter(model, data, {"hand.side": "left"})
    with pytest.raises(InputError, match="MjModel first"):
        attach_filter(data, model)
    with attach_filter(model, data) as hand:
        with pytest.raises(InputError, match="already attached"):
            attach_filter(model, data)
        data.ctrl[3] = np.nan
        with pytest.raises(InputError, match="finite"):
            hand.step()
