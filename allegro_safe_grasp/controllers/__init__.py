"""Nominal controllers."""
