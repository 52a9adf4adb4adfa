"""`make test-socketcan [ARGS=WORD]`: the cases whose names hold WORD, on real CAN sockets.

They run in a network namespace of their own if this kernel has vcan, and else in a qemu guest.
Either way no device of this computer is touched.
"""

import os
import subprocess
import sys
from pathlib import Path

from guest import run_in_guest

CASES = Path(__file__).resolve().with_name("cases.py")
PROBE = "ip link add type vcan && ip link add type vxcan"


def main(words):
    isolated = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if subprocess.run([*isolated, "sh", "-c", PROBE], capture_output=True).returncode == 0:
        print("On this kernel's vcan.", flush=True)
        return subprocess.run([*isolated, sys.executable, CASES, *words]).returncode
    print("No vcan to be had here, so a guest kernel will run. Allow some minutes.", flush=True)
    return run_in_guest(CASES, words)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
