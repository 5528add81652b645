"""A calibration from end to end: find faults, fit, validate, and judge the result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.calibration.contacts import module_contacts
from tactile_pose_pf.calibration.diagnosis import find_faults
from tactile_pose_pf.calibration.faults import Fault
from tactile_pose_pf.calibration.fit import HandFit
from tactile_pose_pf.calibration.grasps import SHORTEST_HOLD, Grasp
from tactile_pose_pf.calibration.misfit import (
    FITS,
    explained_share,
    least_likely_recording,
    recordings_of,
    unexplained_recordings,
)
from tactile_pose_pf.calibration.problem import Problem
from tactile_pose_pf.calibration.remaining import remaining_uncertainty
from tactile_pose_pf.calibration.truth_frames import (
    find_truth_offsets,
    in_camera_mounts,
    with_truth_offsets,
)
from tactile_pose_pf.calibration.unknowns import TYPICAL_COMPLIANCE, SetupError
from tactile_pose_pf.calibration.validation import Validation, validate
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.hand.uncertainty import HandUncertainty

FEWEST_GRASPS = 12
_SIGNIFICANT = 2.0  # Standard errors.
_NOTABLE_SIZE_ERROR = 0.02  # The skin's give can pass for one percent.

# Told the stage's name and the share of all the work that is done.
StageCallback = Callable[[str, float], None]


@dataclass(frozen=True, eq=False)
class Calibration:
    original: Hand
    faults: list[Fault]
    fit: HandFit  # Of the hand with those faults put right.
    validation: Validation
    truth_offsets: dict[ObjectModel, Pose]  # Those that the grasps were given before the fit.
    unexplained: list[str]  # Recordings.

    @property
    def hand(self) -> Hand:
        """The hand that the fit's errors are measured from."""
        return self.fit.problem.geometry.hand

    @property
    def errors(self) -> Floats:
        return self.fit.parameters[self.fit.problem.unknowns.hand]

    @cached_property
    def uncertainty(self) -> HandUncertainty:
        return remaining_uncertainty(self.fit)

    @property
    def compliance(self) -> float:
        """Metres per newton, of the modules whose file gives none."""
        return max(
            TYPICAL_COMPLIANCE + self.fit.parameters[self.fit.problem.unknowns.compliance], 0
        )

    @property
    def camera_corrections(self) -> dict[str, Pose]:
        """By frame: the camera's true pose is this times the pose that it was given."""
        unknowns = self.fit.problem.unknowns
        frames = list(unknowns.pivots)
        if SetupError.WRIST_CAMERA in unknowns.setup_errors.keys() - self.fit.setup_errors:
            frames.remove(self.hand.root_link)
        return {f: unknowns.camera_correction(self.fit.parameters, f) for f in frames}

    @property
    def mesh_scales(self) -> dict[ObjectModel, float]:
        """For the meshes that seem to have the wrong size: the factor that would mend it."""
        fit, sigmas = self.fit, np.sqrt(np.diag(self.fit.covariance))
        return {
            model: 1 + fit.parameters[n]
            for model, n in fit.problem.unknowns.sizes.items()
            if SetupError.MESH_SIZE in fit.setup_errors
            and abs(fit.parameters[n]) > max(_SIGNIFICANT * sigmas[n], _NOTABLE_SIZE_ERROR)
        }

    @property
    def truth_frames(self) -> dict[ObjectModel, Pose]:
        """For the objects whose ground truth gives another frame: the mesh's frame in that one."""
        unknowns, frames = self.fit.problem.unknowns, {}
        for model in unknowns.seen_models:
            correction = unknowns.truth_correction(self.fit.parameters, model)
            frame, corners = self.truth_offsets.get(model, Pose()) @ correction, model.mesh.bounds
            if np.linalg.norm(frame.apply(corners) - corners, axis=1).max() > FITS:
                frames[model] = frame
        return frames

    @property
    def touches(self) -> Ints:
        """Per module, its contacts with the object."""
        return np.bincount(self.validation.after.modules, minlength=len(self.hand.modules))

    @property
    def misfit(self) -> str | None:
        """What no hand explains, if anything. The fit's other findings then mean nothing."""
        if not self.unexplained:
            return None
        truth = ", the ground truth" * bool(self.fit.problem.unknowns.seen_models)
        if len(self.unexplained) < len(recordings_of(self.fit)):
            objects = {grasp.recording: grasp.model.name for grasp in self.fit.problem.grasps}
            named = ", and ".join(f"{r} does not fit '{objects[r]}'" for r in self.unexplained)
            return f"{named}; check the object{truth}, and that nothing else was touched"
        share = f"only {explained_share(self.validation.after):.0%} of the contacts fit even now"
        sizes = (f"'{m.name}' at {s:.0%} of its size" for m, s in self.mesh_scales.items())
        return (
            f"{', with '.join([share, *sizes])}; check that each recording has the right object"
            f"{truth}, that nothing else was touched, and the hand's side and type"
        )

    @property
    def objection(self) -> str | None:
        """Why the result should not be used, if there is a reason."""
        if self.misfit:
            return self.misfit
        # A wrong sign hardly shows in the residuals, whereas a joint's wrong zero must.
        rewired = any(fault.joint is None for fault in self.faults)
        if not rewired and self.validation.improvement < _SIGNIFICANT:
            return (
                "the fit is no better than the hand file on grasps that it did not use; "
                "the file is as good as these grasps can show"
            )
        return None


def calibrate(
    hand: Hand, grasps: Sequence[Grasp], progress: StageCallback = lambda *_: None
) -> Calibration:
    """Raises InputError if there are too few grasps."""
    measured = zip(grasps, module_contacts(grasps, hand), strict=True)
    grasps = [grasp for grasp, contacts in measured if len(contacts.modules) >= 2]
    if len(grasps) < FEWEST_GRASPS:
        raise InputError(
            f"too few steady grasps: found {len(grasps)}, need {FEWEST_GRASPS}, and 40 or more are "
            f"best; hold each still for over {SHORTEST_HOLD:g} s, pressing with two modules or more"
        )
    result = _calibrated(hand, grasps, progress)
    # One wrong recording can bend the fit until the others do not fit either.
    if result.unexplained == recordings_of(result.fit):
        suspect = least_likely_recording(result.fit)
        others = [grasp for grasp in grasps if grasp.recording != suspect]
        if len(others) >= FEWEST_GRASPS and not _calibrated(hand, others, progress).unexplained:
            return replace(result, unexplained=[suspect])
    return result


def _calibrated(hand: Hand, grasps: Sequence[Grasp], progress: StageCallback) -> Calibration:
    progress("looking for faults", 0.0)
    grasps = in_camera_mounts(grasps, hand.root_link)
    original = Problem(hand, grasps)
    if offsets := find_truth_offsets(original):
        original = Problem(hand, grasps := with_truth_offsets(grasps, offsets))
    faults = find_faults(hand, grasps)
    problem = Problem(faults[-1].hand, grasps) if faults else original
    loose_joints = [fault.joint for fault in faults if fault.joint]
    fit = HandFit(problem, loose_joints, [SetupError.TRUTH_FRAME] * bool(offsets))
    fit.run(lambda share: progress("fitting", 0.1 + 0.8 * share))
    progress("validating", 0.9)
    validation = validate(fit, original)
    unexplained = unexplained_recordings(fit, validation.after)
    return Calibration(hand, faults, fit, validation, offsets, unexplained)
