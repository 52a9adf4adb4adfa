"""A user's own object, from a mesh file or from a folder of convex pieces."""

import os
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.sim.shapes import Body, Part

SUFFIXES = (".obj", ".stl", ".ply", ".off", ".glb")
_SMALLEST, _LARGEST = 0.005, 1.0  # m, of the object's longest side.
_MOST_PIECES = 256  # In a folder. Each one slows the simulation.
_SPLIT_PIECES = 24  # The most that a concave mesh is split into.
_VOXELS = 50_000  # The resolution of that split. More follow the surface better, and take longer.
_CONVEX = 0.97  # A mesh that fills this share of its convex hull is not split.


def load_object(
    path: str | os.PathLike[str], mass: float = 0.1, friction: float = 1.0, scale: float = 1.0
) -> Body:
    """Read an object, and turn it so that a hand can close on it.

    The middle of its bounding box becomes its origin. Its longest side lies across the fingers,
    and its shortest side runs from the thumb to the fingers.

    Args:
        path: A mesh file, which is split if it is concave; or a folder with one file for each
            convex piece.
        mass: kg, spread evenly over its volume.
        friction: The coefficient against the hand.
        scale: Metres for one unit of the file; 0.001 for a file in millimetres.

    Raises:
        InputError: The path holds no solid object of a size that a hand could hold.
    """
    for name, value in (("mass", mass), ("friction", friction), ("scale", scale)):
        if not 0.0 < value < np.inf:
            raise InputError(f"the object's {name} must be a positive number, not {value}")
    pieces = read_pieces(Path(path), scale)
    points = np.vstack(pieces)
    low, high = points.min(axis=0), points.max(axis=0)
    shortest, _, longest = np.eye(3)[np.argsort(high - low)]
    rotation = np.array([np.cross(longest, shortest), longest, shortest])
    parts = tuple(Part("mesh", piece - (low + high) / 2) for piece in pieces)
    return Body("parts", (high - low) / 2, mass, np.zeros(3), friction, rotation, parts=parts)


def read_pieces(path: Path, scale: float = 1.0) -> list[Array]:
    """The vertices of each convex piece of a mesh file or a folder, m, in the files' own frame."""
    if not path.exists():
        raise InputError(f"there is no file or folder {path}")
    files = [path]
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.suffix.lower() in SUFFIXES)
        if not 0 < len(files) <= _MOST_PIECES:
            raise InputError(
                f"{path} has {len(files)} mesh files ({', '.join(SUFFIXES)}); "
                f"a folder of convex pieces needs 1 to {_MOST_PIECES}"
            )
    meshes = [_read(file) for file in files]
    longest = scale * np.ptp(np.vstack([vertices for vertices, _ in meshes]), axis=0).max()
    if not _SMALLEST <= longest <= _LARGEST:
        raise InputError(
            f"{path} is {longest:.3g} m long, but an object must be {_SMALLEST:g} to "
            f"{_LARGEST:g} m; give its scale (--object-scale 0.001 for a file in millimetres)"
        )
    hulls = [_hull(vertices, file) for (vertices, _), file in zip(meshes, files, strict=True)]
    if not path.is_dir() and not _CONVEX < _volume(*meshes[0]) / hulls[0].volume < 1 / _CONVEX:
        hulls = [_hull(piece, path) for piece in _split(*meshes[0])]
        if not hulls:
            raise InputError(f"{path} could not be split into convex pieces; repair its surface")
    return [scale * hull.points[hull.vertices] for hull in hulls]


def _read(file: Path) -> tuple[Array, Array]:
    """Vertices, and the three vertex numbers of each triangle."""
    import trimesh

    if file.suffix.lower() not in SUFFIXES:
        raise InputError(f"{file} is not a mesh file; use one of {', '.join(SUFFIXES)}")
    try:
        mesh = trimesh.load_mesh(file, process=False, skip_materials=True)
        vertices, faces = np.array(mesh.vertices, dtype=float), np.array(mesh.faces)
    except Exception as error:  # Each format's reader fails in its own way.
        raise InputError(f"{file} cannot be read as a mesh: {error!r:.120}") from error
    if not faces.size:
        raise InputError(f"{file} has no triangles; it may be empty, damaged or a point cloud")
    if not np.isfinite(vertices).all() or faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError(f"{file} is damaged: a vertex is missing or is not a finite number")
    return vertices, faces


def _hull(vertices: Array, file: Path) -> ConvexHull:
    try:
        return ConvexHull(vertices)
    except QhullError as error:
        raise InputError(f"{file} is flat, but an object needs a volume") from error


def _volume(vertices: Array, faces: Array) -> float:
    return abs(np.linalg.det((vertices - vertices.mean(axis=0))[faces]).sum()) / 6


def _split(vertices: Array, faces: Array) -> list[Array]:
    """The vertices of convex pieces, found by V-HACD. This takes some seconds."""
    import vhacdx

    pieces = vhacdx.compute_vhacd(
        vertices, np.insert(faces, 0, 3, axis=1).astype(np.uint32).ravel(),
        maxConvexHulls=_SPLIT_PIECES, resolution=_VOXELS, asyncACD=False,
    )  # fmt: skip
    return [points for points, _ in pieces]
