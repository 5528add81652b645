"""Checks of each source against physics and the other sources, ahead of any estimator."""
