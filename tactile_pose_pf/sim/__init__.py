"""Simulated grasps and emulated hardware."""
