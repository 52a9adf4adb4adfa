"""The quadratic program: its rows, solving it, relaxing it and explaining the answer."""
