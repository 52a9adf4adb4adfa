"""Trains the network of the contact estimator on simulated grasps."""
