"""Settings: one declaration each, in one module a section."""

from allegro_safe_grasp.settings.load import dump_settings, load_settings
from allegro_safe_grasp.settings.tree import Settings

__all__ = ["Settings", "dump_settings", "load_settings"]
