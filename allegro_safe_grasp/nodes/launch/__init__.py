"""Starting the nodes together, under `ros2 launch` or without it."""
