"""Joint logs that are saved as tables: delimited text, NumPy's `.npz` and MATLAB's `.mat`."""
