"""What every node is built on: the loop, its inputs, parameters and diagnostics."""
