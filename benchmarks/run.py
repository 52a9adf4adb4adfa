"""Every speed figure of docs/performance.md, side by side in one run. Give it an idle computer."""

import argparse
import json
import os
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import loop
import peer
import replay
import step
import yaml

TARGETS = {
    "step_over_quadprog": 3.0,
    "step_p99_over_median": 2.0,
    "relaxed_over_normal": 3.0,
    "loop_over_empty_nodes": 1.0,
    "cpu_over_empty_nodes": 1.0,
    "free_over_cbfpy": 0.5,
}


def rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    return float(f"{value:.4g}") if isinstance(value, float) else value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--seconds", type=float, default=60.0, help="of each real-time run (60)")
    args = parser.parse_args()
    figures = step.measure() | {"step_us_by_fingers": step.by_fingers(), "replay": replay.measure()}
    figures = rounded(figures | loop.measure(max(args.seconds, loop.TURN_EVERY)) | peer.measure())
    if args.json:
        print(json.dumps(figures))
        return
    for name, most in TARGETS.items():
        ratio = figures.pop(name)
        verdict = "not measured" if ratio is None else "met" if ratio <= most else "MISSED"
        print(f"{name:24}{ratio or '':<8} target {most:g} or less: {verdict}")
    print(yaml.safe_dump(figures, sort_keys=False))


if __name__ == "__main__":
    main()
