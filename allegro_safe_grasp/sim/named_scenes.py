"""The scenes that a user chooses by name."""

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.pick_up import pick_up_scene
from allegro_safe_grasp.sim.scenarios import empty_scene, twist_scene
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.shapes import Body

SCENES = ("twist", "pick-up", "empty")


def named_scene(
    name: str | None, settings: Settings, seed: int = 0, body: Body | None = None
) -> Scene:
    """One of `SCENES`.

    Args:
        name: None chooses `pick-up` if there is a `body`, and otherwise `twist`.
        seed: Varies the object and its place.
        body: An object from `meshes.load_object`, in place of the ball of `pick-up`.
    """
    name = name or ("twist" if body is None else "pick-up")
    if name not in SCENES:
        raise InputError(f"there is no scene {name!r}; use one of {', '.join(SCENES)}")
    if name == "pick-up":
        return pick_up_scene(settings, seed, body)
    if body is not None:
        raise InputError(f"your own object can be in the scene pick-up, but not in {name}")
    return twist_scene(settings, seed) if name == "twist" else empty_scene(settings)
