"""The object, the hand and the surroundings as kernels take them, and the distances between."""
