"""Saying in words what does not fit, and what to try, from the heaviest particle's rows."""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.candidate import Candidate
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.factors.balance import BALANCE
from tactile_pose_pf.filter.default.factors.clearance import CLEARANCE
from tactile_pose_pf.filter.default.factors.contact import DISTANCE, NORMAL
from tactile_pose_pf.filter.default.factors.peak import PEAK
from tactile_pose_pf.filter.default.inference.belief import Belief, Explanation
from tactile_pose_pf.filter.default.shapes.hand_surface import surface_of
from tactile_pose_pf.filter.default.state import SIZE
from tactile_pose_pf.filter.default.supervisor import Timer
from tactile_pose_pf.filter.estimator import Diagnosis, State
from tactile_pose_pf.hand.model import Hand

_FAULTS = "phantom", "dead"
_AVERAGING, _SUSPECT = 0.15, 0.6  # Seconds, and the share of them for which a module looks wrong.
_SURE_CAP = 6.0  # Nats: the cap of a contact that is surely with the object.
_ON_THE_SURFACE = 0.002
_FLAT_TIME = 0.65
_OUTLIER = 9.0  # Squared sigmas.

_OBJECT = "check that the object file is that of the object held, at its true size"
_LIVE = "in the hand file with `tactile-pose check --live`"
_TERMS = {  # The name, what is wrong with a part, and the remedy.
    DISTANCE.code: ("distance", "", f"{_OBJECT}, and run `tactile-pose calibrate`"),
    NORMAL.code: ("normal", "does not face the surface", f"check those modules' rpy {_LIVE}"),
    PEAK.code: (
        "peak",
        "is not pressed where the object comes nearest",
        f"check those modules' part and rpy {_LIVE}",
    ),
    CLEARANCE.code: (
        "clearance",
        "",
        f"{_OBJECT}, and that the URDF's collision shapes are not too large",
    ),
}
_NAMED, _WORTH_NAMING = 3, 1.0  # Rows, and nats.
_WRONG_OBJECT = Diagnosis(
    "object",
    "no pose has kept explaining this grasp, so the hand may hold another object, or the mesh may "
    f"be of the wrong size: {_OBJECT}. `one_of` and `scale_sigma` let the filter find out",
)
_CALIBRATE = Diagnosis(
    "calibration",
    "the contacts keep missing the object by more than the hand file's uncertainty allows, so the "
    "covariance is too small. If the object file is right, record some grasps and run "
    "`tactile-pose calibrate` (docs/calibration.md)",
)
_MEMORY, _LEAST_WATCHED = 20.0, 0.5  # Seconds of grasping over which the hand is judged.
_OBJECT_TIME, _SCENE_TIME, _SHOWN = 1.0, 0.25, 2.0  # Seconds.
_MISPLACED = 0.006  # Metres.
_ROUGH = 1.15  # Squared sigmas per contact. A hand that is as its file says averages 0.3.


class Diagnostics:
    def __init__(self, hand: Hand) -> None:
        links = surface_of(hand).links[len(hand.modules) :]
        self._modules = hand.module_names
        self._parts = [*hand.module_names, *(hand.kinematics.link_names[link] for link in links)]
        self._faults = np.zeros((len(hand.modules), len(_FAULTS)))  # Shares of recent time.
        self._watched = self.disagreement = self._lost_seconds = 0.0
        self._scene_timer, self._since_scene = Timer(), math.inf
        self._scene = Diagnosis("scene", "")

    @property
    def suspects(self) -> tuple[tuple[str, str], ...]:
        faults, modules = np.nonzero(self._faults.T >= _SUSPECT)
        return tuple((self._modules[m], _FAULTS[f]) for f, m in zip(faults, modules, strict=True))

    def examine(
        self, candidate: Candidate, belief: Belief, touch: Touch, state: State, seconds: float
    ) -> tuple[Diagnosis, ...]:
        rows, found = belief.explanation(), []
        faults = _faults(rows, touch.flat_seconds) * (state is State.TRACKING)
        self._faults += -math.expm1(-seconds / _AVERAGING) * (faults - self._faults)
        # From the second frame on, so that a check of the sources may name the cause first.
        if state is State.LOST and self._lost_seconds > 0:
            found.append(self._why_lost(rows))
        self._lost_seconds = (self._lost_seconds + seconds * (state is State.LOST)) * (
            belief.past_support < 5 or state is State.LOST
        )
        if self._lost_seconds > _OBJECT_TIME:
            found.append(_WRONG_OBJECT)
        elif self._needs_calibration(candidate, rows, touch, seconds):
            found.append(_CALIBRATE)
        if self._examine_scene(candidate, belief, seconds):
            found.append(self._scene)
        return tuple(found)

    def _why_lost(self, rows: Explanation) -> Diagnosis:
        findings: dict[int, tuple[str, str]] = {}
        for r in np.argsort(rows.supports):
            is_worth = not findings or (
                rows.supports[r] < -_WORTH_NAMING and len(findings) < _NAMED
            )
            if is_worth and rows.terms[r] in _TERMS and rows.sources[r] not in findings:
                (term, fault, remedy), gap = _TERMS[rows.terms[r]], 1e3 * rows.residuals[r]
                fault = (
                    fault or f"is {abs(gap):.1f} mm {'inside' if gap < 0 else 'from'} the object"
                )
                findings[rows.sources[r]] = (
                    f"{self._parts[rows.sources[r]]} {fault} ({term} term)",
                    remedy,
                )
        parts, remedy = (
            "; ".join(text for text, _ in findings.values()),
            next(iter(findings.values()), ("", _OBJECT))[1],
        )
        return Diagnosis(
            "lost",
            f"no pose explains the touch: {parts or 'nothing touches it'}. Try this: {remedy}",
        )

    def _needs_calibration(
        self, candidate: Candidate, rows: Explanation, touch: Touch, seconds: float
    ) -> bool:
        """The hand's errors that the contacts call for are larger than its file allows."""
        modules = touch.contacts.modules[touch.contacts.probabilities > 0.9]
        if len(modules) >= 3 and candidate.hold.held:
            self._watched += seconds
            now = _disagreement(rows, SIZE + 1, candidate.errors.compliance)
            self.disagreement += min(seconds / min(self._watched, _MEMORY), 1.0) * (
                now - self.disagreement
            )
        return self._watched > _LEAST_WATCHED and self.disagreement > _ROUGH

    def _examine_scene(self, candidate: Candidate, belief: Belief, seconds: float) -> bool:
        scene, text = candidate.scene, ""
        if scene and scene.press and scene.press.unlisted:
            text = "the object presses on something that the scene lacks, or has far from there"
        elif scene and scene.press and scene.is_pressed and scene.is_misplaced(belief):
            text = f"'{scene.near[scene.press.obstacle][0]}' seems to be out of place"
        self._since_scene += seconds
        if self._scene_timer.advance(bool(text), seconds) > _SCENE_TIME:
            self._scene = Diagnosis(
                "scene", f"{text}: check the scene file, its sigma and its tf frames"
            )
            self._since_scene = 0.0
        return self._since_scene < _SHOWN


@kernel
def _faults(rows: Explanation, flat_seconds: Floats) -> Floats:
    """(modules, faults): 1 where a module looks faulty in this frame.

    A phantom reports a sure contact away from the object. A dead module lies on the object, and
    supplies the unfelt force or reads exactly zero where the other idle ones show noise.
    """
    modules = len(flat_seconds)
    faults, fitting, felt = np.zeros((modules, 2)), np.zeros(modules), np.zeros(modules)
    for r in range(len(rows.terms)):
        if rows.terms[r] == DISTANCE.code:
            m = rows.sources[r]
            felt[m], fitting[m] = 1.0, max(fitting[m], rows.inliers[r])
            is_sure = rows.caps[r] > _SURE_CAP and rows.residuals[r] > 0
            faults[m, 0] = max(faults[m, 0], is_sure) * (fitting[m] < 0.5)
    is_odd = 2 * np.count_nonzero(flat_seconds >= _FLAT_TIME) < modules - felt.sum()
    for r in range(len(rows.terms)):
        m = rows.sources[r]
        if 0 <= m < modules and not felt[m] and rows.residuals[r] < _ON_THE_SURFACE:
            is_flat = rows.terms[r] == CLEARANCE.code and is_odd and flat_seconds[m] >= _FLAT_TIME
            if is_flat or (rows.terms[r] == BALANCE.code and rows.caps[r] > 2):
                faults[m, 1] = 1.0
    return faults


@kernel
def _disagreement(rows: Explanation, first: int, last: int) -> float:
    """Per contact, the squared sigmas of the hand's errors, which are those columns, and of what
    they leave unexplained. The worst outlier is left out, since one faulty module is no rough hand.
    """
    total, worst, count = 0.0, 0.0, 0
    for r in range(len(rows.terms)):
        is_contact = rows.terms[r] == DISTANCE.code and rows.caps[r] > _SURE_CAP
        count += is_contact
        if is_contact or rows.terms[r] == CLEARANCE.code:
            cost = _OUTLIER * (1 - rows.inliers[r])
            if not is_contact:
                cost = min(min(rows.residuals[r], 0.0) ** 2 / rows.variances[r], _OUTLIER)
            total, worst = total + cost, max(worst, cost)
    for column in range(first, last):
        total += rows.errors[column] ** 2
    return (total - worst) / max(count, 3)
