"""Settings: one declaration each, in one module a section."""

from allegro_safe_grasp.settings.tree import Settings

__all__ = ["Settings"]
