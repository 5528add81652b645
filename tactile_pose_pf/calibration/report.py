"""A calibration's result in words."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.calibration.calibrate import Calibration
from tactile_pose_pf.calibration.hand_writer import roll_pitch_yaw
from tactile_pose_pf.calibration.unknowns import SetupError
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand

ENOUGH_TOUCHES = 5
_FAR_ZERO = np.radians(7.0)
_FAR_TRANSLATION, _FAR_ROTATION = 0.006, np.radians(12.0)
_POOR_FIT_GAP = 0.002  # A module's median.


def describe(result: Calibration) -> str:
    sections = {"Residuals on grasps that were left out of the fit:": _residuals(result)}
    findings = {
        "Errors in the set-up, which the fit has allowed for:": _setup_errors(result),
        "Faults, which the fit has allowed for; check them on the hand:": _faults(result),
        "Modules that still fit badly; check their mounts and wiring:": _poor_fits(result),
        f"Touched too little (under {ENOUGH_TOUCHES} times), so still uncertain:": _seldom_touched(
            result
        ),
        "The camera:": _camera(result),
    }
    sections |= {} if result.misfit else findings
    lines = {title: "\n".join(f"  {line}" for line in own) for title, own in sections.items()}
    return "\n\n".join(f"{title}\n{text}" for title, text in lines.items() if text)


def _residuals(result: Calibration) -> Iterator[str]:
    before, after = result.validation
    yield f"{'median (90th percentile)':32}{'before':>14}{'after':>14}"
    for name, scale, columns in (
        ("gap at a contact, mm", 1e3, (before.gaps, after.gaps)),
        ("tilt at a contact, degrees", np.degrees(1), (before.tilts, after.tilts)),
        ("depth inside the hand, mm", 1e3, (before.depths, after.depths)),
    ):
        yield f"{name:32}" + "".join(f"{_spread(scale * values):>14}" for values in columns)
    better = np.count_nonzero(after.costs < before.costs)
    yield f"{better} of {len(after.costs)} grasps fit better."


def _spread(values: Floats) -> str:
    if not len(values):
        return "none"
    median, tail = np.percentile(np.abs(values), [50, 90])
    return f"{median:.2f} ({tail:.2f})"


def _setup_errors(result: Calibration) -> Iterator[str]:
    for model, scale in result.mesh_scales.items():
        excess = f"{abs(1 / scale - 1):.0%} too {'large' if scale < 1 else 'small'}"
        yield f"The size of '{model.name}' is wrong: its mesh seems about {excess}."
        yield "  Measure the object, and mend the mesh or give 'scale' in its file."
    for model, frame in result.truth_frames.items():
        yield f"The ground truth of '{model.name}' gives another frame than its mesh's."
        yield "  That may be a marker body's or a tag's. As far as touch can tell, the mesh is at"
        yield f"  {_xyz_rpy(frame)} in that frame."
    if SetupError.WRIST_CAMERA in result.fit.setup_errors:
        yield "The camera's error moves with the hand: it rides there, or the palm's tf is out."


def _faults(result: Calibration) -> Iterator[str]:
    """A joint's fault is only a first guess at its zero, so zeros are named as they were fitted."""
    yield from (fault.text for fault in result.faults if not fault.joint)
    hand, geometry = result.hand, result.fit.problem.geometry
    errors = geometry.per_body(result.errors)
    guessed = dict(
        zip(hand.joint_names, hand.joint_offsets - result.original.joint_offsets, strict=True)
    )
    for joint, error in zip(hand.kinematics.joints, errors[1:], strict=False):
        zero = guessed.get(joint.name, 0.0) + error[3]
        if joint.kind in ("revolute", "continuous") and abs(zero) > _FAR_ZERO:
            yield f"the zero of joint '{joint.name}' is far out, by {np.degrees(zero):+.0f} degrees"
    for name, error in zip(hand.module_names, errors[geometry.first_module :], strict=True):
        translation, rotation = np.linalg.norm(error.reshape(2, 3), axis=1)
        if translation > _FAR_TRANSLATION or rotation > _FAR_ROTATION:
            off = f"{1e3 * translation:.0f} mm and {np.degrees(rotation):.0f} degrees off"
            yield f"module '{name}' is {off}"


def _poor_fits(result: Calibration) -> Iterator[str]:
    after = result.validation.after
    for m in np.flatnonzero(result.touches >= ENOUGH_TOUCHES):
        if (gap := np.median(np.abs(after.gaps[after.modules == m]))) > _POOR_FIT_GAP:
            yield f"{result.hand.module_names[m]}: a median gap of {1e3 * gap:.1f} mm"


def _seldom_touched(result: Calibration) -> Iterator[str]:
    by_advice: dict[str, list[str]] = {}
    for m in np.flatnonzero(result.touches < ENOUGH_TOUCHES).tolist():
        entry = f"{result.hand.module_names[m]} ({result.touches[m]})"
        by_advice.setdefault(_grasp_for(result.hand, m), []).append(entry)
    for advice, entries in by_advice.items():
        yield ", ".join(entries)
        yield f"  Add {advice}."


def _grasp_for(hand: Hand, m: int) -> str:
    module, joints = hand.modules[m], hand.kinematics.joints
    if not any(joint.child == module.link and joint.kind != "fixed" for joint in joints):
        return "power grasps that press the object onto these pads of the palm"
    if any(joint.parent == module.link and joint.kind != "fixed" for joint in joints):
        return "power grasps with the object deep in the hand, and these fingers wrapped round it"
    return "pinches that press with these pads, each time on another part of the pad"


def _camera(result: Calibration) -> Iterator[str]:
    pivots = result.fit.problem.unknowns.pivots
    for frame_id, correction in result.camera_corrections.items():
        translation = np.linalg.norm(correction.apply(pivots[frame_id]) - pivots[frame_id])
        rotation = np.degrees(Rotation.from_matrix(correction.rotation).magnitude())
        yield f"Its poses were {1e3 * translation:.1f} mm and {rotation:.2f} degrees out."
        yield f"Its true pose in '{frame_id}' is this transform times the pose that it has now:"
        yield _xyz_rpy(correction)


def _xyz_rpy(pose: Pose) -> str:
    xyz, rpy = (
        ", ".join(f"{value:.5f}" for value in values)
        for values in (pose.translation, roll_pitch_yaw(pose.rotation))
    )
    return f"xyz [{xyz}]  rpy [{rpy}]"
