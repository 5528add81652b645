"""Poses, meshes, distance fields and symmetry. Metres and radians throughout."""
