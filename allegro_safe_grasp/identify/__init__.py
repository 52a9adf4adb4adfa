"""Learns each joint's rotor inertia, damping and friction, and the hand's lag, from free motion."""
