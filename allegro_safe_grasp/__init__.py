"""Stops an Allegro Hand from dropping what it holds, whatever controller drives it."""

__version__ = "0.1.0"
