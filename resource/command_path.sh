# Puts `allegro-safe-grasp` on PATH when a colcon workspace is sourced.
_colcon_prepend_unique_value PATH "$COLCON_CURRENT_PREFIX/lib/allegro_safe_grasp"
