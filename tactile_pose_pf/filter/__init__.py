"""Taxel frames in, pose estimates out."""
