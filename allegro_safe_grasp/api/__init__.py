"""The hand from plain Python: real, simulated, or in a user's own MuJoCo model."""
