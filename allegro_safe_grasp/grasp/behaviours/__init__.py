"""The motions that the filter makes by itself. Each gives a nominal torque."""
