"""The picture of docs/architecture.md."""

from matplotlib.figure import Figure

BOXES = {
    "hand,\nor emulator": (0.8, 1.0, "0.9"),
    "driver": (3.2, 1.0, "#cfe3f7"),
    "guardian": (3.2, 2.4, "#cfe3f7"),
    "tactile node,\nor a sensor": (6.6, 3.1, "#cfe3f7"),
    "any\ncontroller": (6.6, 2.1, "#fde9c8"),
    "safety filter": (10.2, 1.0, "#cdeccd"),
}
# Each is a path that ends in an arrowhead, a label, and where that stands.
ARROWS = [
    ([(1.6, 1.15), (2.4, 1.15)], "CAN", (2.0, 1.3)),
    ([(2.4, 0.85), (1.6, 0.85)], "", (0, 0)),
    ([(3.2, 1.35), (3.2, 2.05)], "heartbeat", (3.7, 1.62)),
    ([(2.4, 2.4), (0.8, 2.4), (0.8, 1.35)], "stop frames", (1.6, 2.5)),
    ([(4.0, 1.15), (9.4, 1.15)], "joint_states", (6.6, 1.25)),
    ([(4.9, 1.15), (4.9, 3.1), (5.8, 3.1)], "", (0, 0)),
    ([(4.9, 2.1), (5.8, 2.1)], "", (0, 0)),
    ([(7.4, 3.1), (10.5, 3.1), (10.5, 1.35)], "contacts", (8.6, 3.2)),
    ([(7.4, 2.1), (9.9, 2.1), (9.9, 1.35)], "nominal_torque", (8.6, 2.2)),
    ([(9.4, 0.85), (4.0, 0.85)], "safe_torque", (6.6, 0.6)),
]


def figure() -> Figure:
    result = Figure((9.5, 2.9))
    axes = result.add_axes((0, 0, 1, 1), xlim=(-0.2, 11.2), ylim=(0.4, 3.7))
    axes.axis("off")
    for name, (x, y, colour) in BOXES.items():
        axes.fill_between((x - 0.8, x + 0.8), y - 0.35, y + 0.35, fc=colour, ec="0.3")
        axes.text(x, y, name, ha="center", va="center")
    for path, label, place in ARROWS:
        axes.plot(*zip(*path[:-1], strict=True), color="0.2", linewidth=1.2)
        style = {"arrowstyle": "-|>", "color": "0.2", "shrinkA": 0, "shrinkB": 0, "lw": 1.2}
        axes.annotate("", path[-1], path[-2], arrowprops=style)
        axes.text(*place, label, ha="center", fontsize=9)
    return result
