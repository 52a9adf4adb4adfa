"""Descriptions, joint and finger names, kinematics and dynamics."""
