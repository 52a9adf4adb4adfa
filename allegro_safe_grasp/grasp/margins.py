from allegro_safe_grasp.grasp.program.margins import Margin
from allegro_safe_grasp.grasp.program.table import margin_names as row_names

__all__ = ["Margin", "row_names"]
