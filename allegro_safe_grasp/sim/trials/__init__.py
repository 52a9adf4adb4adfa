"""Randomised trials against hostile controllers."""
