"""A reading as the sensors report it, and the taxel frame that it becomes."""

from dataclasses import dataclass

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.errors import InputError, unknown_name
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand

_LARGEST_FORCE = 1e4  # Newtons. More is corruption, and would overflow when squared and summed.


@dataclass(frozen=True, eq=False)
class Reading:
    """The TactileReading message: any of the hand's modules, in any order, uncalibrated."""

    stamp_ns: int
    modules: tuple[str, ...]
    taxel_counts: Ints
    forces: Floats  # (fx, fy, fz) per taxel, flat or (n, 3)
    resultants: Floats  # The same per module, or empty.


@dataclass(frozen=True, eq=False)
class TaxelFrame:
    """The TaxelArray message: every taxel of the hand at one instant, in `frame_id`.

    Vectors are (n, 3) float32, as on the wire, so that live and replay see the same numbers.
    Forces act on the sensor, and are zero where not valid.
    """

    stamp_ns: int
    frame_id: str
    palm: Pose  # The hand's root link.
    joints: Floats  # In the hand's `joint_names` order, offsets applied.
    positions: Floats
    normals: Floats
    forces: Floats
    valid: Mask  # False where a taxel gave no reading, which is not the same as zero.
    resultants: Floats  # Per module.
    resultant_valid: Mask


def check_reading(hand: Hand, reading: Reading) -> None:
    """Refuse a reading that does not fit the hand file."""
    if len(reading.modules) != len(reading.taxel_counts):
        raise InputError(f"{len(reading.modules)} modules but {len(reading.taxel_counts)} counts")
    for name, count in zip(reading.modules, reading.taxel_counts, strict=True):
        if name not in hand.module_names:
            raise InputError(unknown_name("module", name, hand.module_names))
        if reading.modules.count(name) > 1:
            raise InputError(f"module '{name}' is in the reading twice")
        if count != (expected := hand.taxel_counts[hand.module_names.index(name)]):
            raise InputError(f"module '{name}' has {count} taxels, but {expected} in the hand file")
    if reading.forces.size != 3 * (taxels := int(np.sum(reading.taxel_counts))):
        raise InputError(f"{reading.forces.size} force values for {taxels} taxels")
    if reading.resultants.size not in (0, 3 * len(reading.modules)):
        raise InputError(
            f"{reading.resultants.size} resultant values for {len(reading.modules)} modules"
        )


def check_frame(hand: Hand, frame: TaxelFrame) -> None:
    """Refuse a frame that was made for another hand, or is not finite."""
    taxels, modules = int(hand.taxel_starts[-1]), len(hand.modules)
    for name, values, shape in (
        ("positions", frame.positions, (taxels, 3)),
        ("normals", frame.normals, (taxels, 3)),
        ("forces", frame.forces, (taxels, 3)),
        ("valid", frame.valid, (taxels,)),
        ("resultants", frame.resultants, (modules, 3)),
        ("resultant_valid", frame.resultant_valid, (modules,)),
        ("joints", frame.joints, (len(hand.joint_names),)),
    ):
        if values.shape != shape:
            raise InputError(
                f"a frame's {name} are {values.shape}, but the hand file gives {shape}"
            )
        if not np.isfinite(values).all():
            raise InputError(f"a frame's {name} hold NaN or infinity")


def make_frame(
    hand: Hand, reading: Reading, joints: Floats, palm: Pose, frame_id: str
) -> TaxelFrame:
    """Calibrate a reading and place it. `joints` are as reported, without offsets."""
    check_reading(hand, reading)
    if len(joints) != len(hand.joint_names):
        raise InputError(f"{len(joints)} joint positions for {len(hand.joint_names)} joints")
    joints = joints + hand.joint_offsets
    raw, raw_resultants = _in_hand_order(hand, reading)
    valid = np.abs(raw).max(axis=1) < _LARGEST_FORCE
    resultant_valid = np.abs(raw_resultants).max(axis=1) < _LARGEST_FORCE
    raw[~valid], raw_resultants[~resultant_valid] = 0.0, 0.0
    positions, normals, forces = np.empty((3, len(raw), 3), np.float32)
    resultants = np.empty((len(hand.modules), 3), np.float32)
    for m, pose in enumerate(palm.matrix @ hand.module_poses(joints)):
        module, turn = hand.modules[m], pose[:3, :3].T
        own = slice(hand.taxel_starts[m], hand.taxel_starts[m + 1])
        positions[own] = module.positions @ turn + pose[:3, 3]
        normals[own] = module.normals @ turn
        forces[own] = np.einsum("kij,kj->ki", module.force_axes, raw[own]) @ turn
        resultants[m] = module.resultant_axes @ raw_resultants[m] @ turn
    placed = positions, normals, forces, valid, resultants, resultant_valid
    return TaxelFrame(reading.stamp_ns, frame_id, palm, joints, *placed)


def _in_hand_order(hand: Hand, reading: Reading) -> tuple[Floats, Floats]:
    """Forces and resultants, with NaN for the modules left out."""
    forces = np.full((hand.taxel_starts[-1], 3), np.nan)
    resultants = np.full((len(hand.modules), 3), np.nan)
    given, start = reading.forces.reshape(-1, 3), 0
    order = [hand.module_names.index(name) for name in reading.modules]
    for m in order:
        end = start + hand.taxel_counts[m]
        forces[hand.taxel_starts[m] : hand.taxel_starts[m + 1]] = given[start:end]
        start = end
    if reading.resultants.size:
        resultants[order] = reading.resultants.reshape(-1, 3)
    return forces, resultants
