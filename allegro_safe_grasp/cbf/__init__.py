"""Robust control barrier functions for sampled-data systems. Knows no hand."""
