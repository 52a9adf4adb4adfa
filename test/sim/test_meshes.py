import json

import numpy as np
import pytest
import trimesh

from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim import meshes
from allegro_safe_grasp.sim.named_scenes import named_scene
from allegro_safe_grasp.sim.plant import Plant

BOX = trimesh.creation.box((0.05, 0.06, 0.08))
CORNERS = "v 0 0 0\nv .1 0 0\nv 0 .1 0\n"


def test_a_folder_of_pieces_has_the_mass_and_inertia_of_the_whole(tmp_path):
    for side in (-1, 1):
        half = trimesh.creation.box((50, 60, 40)).apply_translation((500, 0, 20 * side))
        half.export(tmp_path / f"{side}.stl")
    body = meshes.load_object(tmp_path, mass=0.12, scale=0.001)
    assert [body.reach(axis @ body.rotation) for axis in np.eye(3)] == pytest.approx(
        [0.03, 0.04, 0.025]
    )
    plant = Plant(named_scene(None, Settings(), body=body))
    solid = plant.model.body("object")
    assert solid.mass[0] == pytest.approx(0.12)
    assert sorted(solid.inertia) == pytest.approx([6.1e-5, 8.9e-5, 1e-4], rel=1e-3)
    place = plant.object_position()
    plant.advance(np.zeros(16), 0.05)
    assert plant.object_position() == pytest.approx(place, abs=1e-4)


def test_a_concave_mesh_is_split_and_keeps_its_hole(tmp_path, monkeypatch):
    monkeypatch.setattr(meshes, "_VOXELS", 2000)
    ring = trimesh.creation.annulus(0.025, 0.04, 0.03, sections=12)
    ring.export(tmp_path / "ring.obj")
    hulls = [trimesh.convex.convex_hull(each) for each in meshes.read_pieces(tmp_path / "ring.obj")]
    assert sum(hull.volume for hull in hulls) == pytest.approx(ring.volume, rel=0.25)


def test_a_mesh_is_picked_up_and_released(tmp_path, capfd):
    BOX.export(tmp_path / "box.ply")
    assert len(meshes.read_pieces(tmp_path / "box.ply")) == 1
    main(["simulate", "pick-up", "--object", str(tmp_path / "box.ply"), "--twist=0", "--json"])
    data = json.loads(capfd.readouterr().out)
    assert data["released"] and data["judged"] > 1 and "dropped" not in data["violations"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("gone.obj", None, "no file or folder"),
        (".", None, "has 0 mesh files"),
        ("a.txt", "", "not a mesh file"),
        ("a.obj", "", "no triangles"),
        ("a.obj", CORNERS, "no triangles"),
        ("a.ply", "rubbish", "cannot be read"),
        ("a.obj", CORNERS + "f 1 2 3", "is flat"),
        ("a.obj", CORNERS + "v 0 0 nan\nf 1 2 3\nf 1 2 4", "not a finite number"),
        ("a.obj", CORNERS + "v 0 0 80\nf 1 2 3\nf 1 2 4", "--object-scale 0.001"),
    ],
)
def test_a_bad_mesh_is_refused_with_its_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        meshes.load_object(tmp_path / name)


def test_an_object_that_is_too_big_for_the_hand_is_refused(tmp_path):
    BOX.export(tmp_path / "box.stl")
    with pytest.raises(InputError, match="does not fit"):
        named_scene("pick-up", Settings(), body=meshes.load_object(tmp_path, scale=8))
