"""Every speed figure of docs/performance.md, side by side in one run. Give it an idle computer."""

import argparse
import json
import os
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import loop
import peer
import replay
import restart
import step
import yaml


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
    figures |= loop.measure(max(args.seconds, loop.TURN_EVERY)) | restart.measure()
    figures = rounded(figures | peer.measure())
    print(json.dumps(figures) if args.json else yaml.safe_dump(figures, sort_keys=False))


if __name__ == "__main__":
    main()
