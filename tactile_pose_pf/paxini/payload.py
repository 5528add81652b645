"""The forces in a pushed frame: per active slot, ascending, a resultant and then the taxels.

Each force is a count of 0.1 N per axis: x and y signed bytes, z unsigned. A resultant takes two
bytes an axis, of which only the low one counts. Nothing in a frame says which slot is which.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints

COUNTS_PER_NEWTON = 10
_RESULTANT_BYTES = 6


class ModuleForces(NamedTuple):
    """In newtons, as reported: z is positive when pressed."""

    resultant: Floats
    taxels: Floats  # (taxels, 3)


def payload_size(taxel_counts: Iterable[int]) -> int:
    return sum(_RESULTANT_BYTES + 3 * count for count in taxel_counts)


def unpack(payload: bytes, taxel_counts: Mapping[int, int]) -> dict[int, ModuleForces]:
    """Split a payload among the active slots, given as slot -> taxels."""
    if len(payload) != payload_size(taxel_counts.values()):
        raise ValueError(f"{len(payload)} bytes do not fit the taxel counts {dict(taxel_counts)}")
    data, forces = np.frombuffer(payload, np.uint8), {}
    for slot, count in sorted(taxel_counts.items()):
        own, data = np.split(data, [payload_size([count])])
        resultant, taxels = own[:_RESULTANT_BYTES:2], own[_RESULTANT_BYTES:]
        forces[slot] = ModuleForces(_newtons(resultant)[0], _newtons(taxels))
    return forces


def pack(forces: Mapping[int, ModuleForces]) -> bytes:
    """The inverse of `unpack`. Forces saturate, and NaN becomes zero."""
    return b"".join(
        _counts(resultant).astype("<i2").tobytes() + _counts(taxels).astype(np.uint8).tobytes()
        for resultant, taxels in (forces[slot] for slot in sorted(forces))
    )


def _newtons(data: Ints) -> Floats:
    counts = data.reshape(-1, 3)
    newtons = counts.astype(np.int8).astype(np.float32)
    newtons[:, 2] = counts[:, 2]
    return newtons / np.float32(COUNTS_PER_NEWTON)


def _counts(newtons: Floats) -> Ints:
    counts = np.nan_to_num(np.rint(newtons * COUNTS_PER_NEWTON))
    return np.clip(counts, (-128, -128, 0), (127, 127, 255)).astype(np.int16)
