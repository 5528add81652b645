"""Bounds on input size, well above real use, so that a mistake is refused before it eats memory."""

from tactile_pose_pf.errors import InputError

TEXT_BYTES = 16_000_000
YAML_DEPTH = 32
YAML_VALUES = 200_000
MESH_BYTES = 250_000_000
MESH_FACES = 2_000_000
GRID_CELLS = 32_000_000
CANDIDATES = 16
SCENE_SHAPES = 100
TAXELS = 50_000
PARTICLES = 100_000
WINDOW = 200


def check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"{what}: {count:,} is over the limit of {limit:,}")
