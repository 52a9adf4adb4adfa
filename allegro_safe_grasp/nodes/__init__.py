"""Thin rclpy shells: messages in, one call, messages out."""

import os

# Threaded BLAS is slower on matrices this small. It reads these when NumPy is first imported.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
