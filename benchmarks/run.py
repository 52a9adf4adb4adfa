"""Measure the speed figures of docs/performance.md. Run it on an idle computer."""

import argparse
import importlib
import json
import os
import re
import sys
from pathlib import Path
from typing import Any

import yaml

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Before any part imports NumPy.

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"
PARTS = ("step", "training", "replay", "loop", "restart", "first_start", "baseline", "peer")
ROW = re.compile(r"^(\| `([\w.]+)` \|.*\|)[^|\n]*\|$", re.MULTILINE)


def measure(part: str, args: argparse.Namespace) -> dict[str, Any]:
    module = importlib.import_module(part)
    if part == "step":
        return module.measure() | {"step_us_by_fingers": module.by_fingers()}
    if part == "replay":
        return {"replay": module.measure()}
    if part in ("first_start", "baseline"):
        return module.measure(args.baseline)
    return module.measure(args.seconds) if part == "loop" else module.measure()


def rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): rounded(item) for key, item in value.items()}
    return float(f"{value:.4g}") if isinstance(value, float) else value


def as_text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {as_text(item)}" for key, item in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else str(value)


def figure(figures: Any, key: str) -> Any:
    """The one that a key such as `a.b` names, or None."""
    for part in key.split("."):
        figures = figures.get(part) if figures else None
    return figures


def fill_in(page: str, figures: dict[str, Any]) -> str:
    """In each table row that starts with a key, put its figure in the last cell."""

    def row(found: re.Match[str]) -> str:
        value = figure(figures, found[2])
        return found[0] if value is None else f"{found[1]} {as_text(value)} |"

    return ROW.sub(row, page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--seconds", type=float, default=60.0, help="the length of each real-time run (60)")
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="measure only these parts")
    add("--baseline", type=Path, help="a checkout of another release, to compare with")
    add("--write", action="store_true", help="put the figures into docs/performance.md")
    args = parser.parse_args()
    if args.baseline and not (args.baseline / "benchmarks" / "step.py").is_file():
        parser.error(f"--baseline: {args.baseline} is not a checkout of release 0.2.0 or later")
    figures: dict[str, Any] = {}
    for part in args.only:
        figures |= rounded(measure(part, args))
        if args.write:  # After each part, so that a failure in a later one loses nothing.
            PAGE.write_text(fill_in(PAGE.read_text("utf-8"), figures), "utf-8")
    old = [key for _, key in ROW.findall(PAGE.read_text("utf-8")) if figure(figures, key) is None]
    if args.write and old:
        print(f"Not measured, so unchanged in {PAGE.name}: {', '.join(old)}", file=sys.stderr)
    print(json.dumps(figures) if args.json else yaml.safe_dump(figures, sort_keys=False))


if __name__ == "__main__":
    main()
