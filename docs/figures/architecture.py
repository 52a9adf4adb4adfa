"""The picture of docs/architecture.md."""

from matplotlib.figure import Figure

OURS, YOURS, FILTER = "#cfe3f7", "#fde9c8", "#cdeccd"
BOXES = {
    "hand,\nor emulator": (0.8, 1.0, "0.9"),
    "driver": (3.2, 1.0, OURS),
    "guardian": (3.2, 2.4, OURS),
    "contact estimator,\nor a sensor": (6.6, 3.4, OURS),
    "any\ncontroller": (6.6, 2.2, YOURS),
    "safety filter:\ncatch or strict": (10.2, 1.0, FILTER),
    "you, or\nyour program": (13.6, 1.0, YOURS),
}
HALF_WIDTH, HALF_HEIGHT = 0.85, 0.35
# Each is a path that ends in an arrowhead, a label, and where that stands.
ARROWS = [
    ([(1.65, 1.15), (2.35, 1.15)], "CAN", (2.0, 1.25)),
    ([(2.35, 0.85), (1.65, 0.85)], "", (0, 0)),
    ([(3.2, 1.35), (3.2, 2.05)], "heartbeat", (3.75, 1.62)),
    ([(2.35, 2.4), (0.8, 2.4), (0.8, 1.35)], "stop frames", (1.6, 2.5)),
    ([(4.05, 1.15), (9.35, 1.15)], "joint_states", (6.6, 1.25)),
    ([(4.9, 1.15), (4.9, 3.4), (5.75, 3.4)], "", (0, 0)),
    ([(4.9, 2.2), (5.75, 2.2)], "", (0, 0)),
    ([(7.45, 3.4), (10.5, 3.4), (10.5, 1.35)], "contacts (the catch needs none)", (9.0, 3.5)),
    ([(7.45, 2.2), (9.9, 2.2), (9.9, 1.35)], "nominal_torque", (8.6, 2.3)),
    ([(9.35, 0.85), (4.05, 0.85)], "safe_torque", (6.6, 0.6)),
    ([(12.75, 1.15), (11.05, 1.15)], "grasp, release,\nhold, let_go", (11.9, 1.28)),
    ([(11.05, 0.85), (12.75, 0.85)], "protected,\n/diagnostics", (11.9, 0.38)),
]


def figure() -> Figure:
    result = Figure((11.5, 3.1))
    axes = result.add_axes((0, 0, 1, 1), xlim=(-0.2, 14.6), ylim=(0.2, 3.95))
    axes.axis("off")
    for name, (x, y, colour) in BOXES.items():
        sides = x - HALF_WIDTH, x + HALF_WIDTH
        axes.fill_between(sides, y - HALF_HEIGHT, y + HALF_HEIGHT, fc=colour, ec="0.3")
        axes.text(x, y, name, ha="center", va="center", fontsize=9.5)
    for path, label, place in ARROWS:
        axes.plot(*zip(*path[:-1], strict=True), color="0.2", linewidth=1.2)
        style = {"arrowstyle": "-|>", "color": "0.2", "shrinkA": 0, "shrinkB": 0, "lw": 1.2}
        axes.annotate("", path[-1], path[-2], arrowprops=style)
        axes.text(*place, label, ha="center", fontsize=9)
    return result
