"""An estimate as the messages that share its stamp, and back again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.estimator import Diagnosis, Estimate, Mode, State
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.messages.cdr import CdrWriter

_WARN = 1  # The level of a DiagnosticStatus.


def pose(estimate: Estimate) -> Any:
    header = estimate.stamp_ns, estimate.frame_id
    return compose.pose_with_covariance(*header, estimate.pose, estimate.covariance)


def status(estimate: Estimate) -> Any:
    return compose.message(
        "tactile_pose_pf/msg/FilterStatus",
        header=_header(estimate),
        state=estimate.state.value,
        modes=[compose.pose(mode.pose) for mode in estimate.modes],
        mode_weights=np.array([mode.weight for mode in estimate.modes], float),
        contacts=estimate.contacts,
        suspect_modules=[module for module, _ in estimate.suspects],
        suspect_faults=[fault for _, fault in estimate.suspects],
        ess_ratio=estimate.ess_ratio,
        best_score=estimate.best_score,
        relocalizations=estimate.relocalizations,
        update_ms=estimate.update_ms,
    )


def belief(estimate: Estimate) -> Any:
    return compose.message(
        "tactile_pose_pf/msg/ObjectBelief",
        header=_header(estimate),
        expected_error=estimate.expected_error,
        object=estimate.object,
        object_probability=estimate.object_probability,
        scale=estimate.scale,
        candidates=[name for name, _ in estimate.candidates],
        probabilities=np.array([probability for _, probability in estimate.candidates], float),
    )


def diagnoses(estimate: Estimate) -> Any:
    """A DiagnosticArray, with a status named for each kind."""
    statuses = [
        compose.message("diagnostic_msgs/msg/DiagnosticStatus", _WARN, kind, text, "", [])
        for kind, text in estimate.diagnoses
    ]
    return compose.message("diagnostic_msgs/msg/DiagnosticArray", _header(estimate), statuses)


def particles(estimate: Estimate) -> bytes:
    """A PoseArray."""
    writer = CdrWriter()
    writer.header(estimate.stamp_ns, estimate.frame_id)
    writer.rows("d", estimate.particles)
    return bytes(writer)


def pose_error(estimate: Estimate, errors: Mapping[str, float]) -> Any:
    return compose.message("tactile_pose_pf/msg/PoseError", _header(estimate), **errors)


def to_estimate(posed: Any, palm: Pose, status: Any = None, diagnoses: Any = None) -> Estimate:
    """Read a PoseWithCovarianceStamped, and the FilterStatus and DiagnosticArray of its stamp."""
    stamp_ns, read = convert.to_stamp(posed.header), convert.to_prior(posed)
    if not np.isfinite(read.covariance).all():
        raise InputError("the covariance holds NaN or infinity")
    estimate = Estimate(stamp_ns, read.frame_id, palm, read.pose, read.covariance, State.WAITING, 0)
    if diagnoses is not None:
        found = tuple(Diagnosis(one.name, one.message) for one in diagnoses.status)
        estimate = replace(estimate, diagnoses=found)
    if status is None:
        return estimate
    return replace(
        estimate,
        state=State(status.state),
        contacts=status.contacts,
        modes=tuple(map(Mode, map(convert.to_pose, status.modes), status.mode_weights)),
        suspects=tuple(zip(status.suspect_modules, status.suspect_faults, strict=False)),
        relocalizations=status.relocalizations,
        ess_ratio=status.ess_ratio,
        best_score=status.best_score,
        update_ms=status.update_ms,
    )


def with_belief(estimate: Estimate, sent: Any) -> Estimate:
    """Read the ObjectBelief of its stamp."""
    if not 0 < sent.scale < np.inf:
        raise InputError(f"the scale must be positive and finite, got {sent.scale}")
    return replace(
        estimate,
        expected_error=sent.expected_error,
        object=sent.object,
        object_probability=sent.object_probability,
        scale=sent.scale,
        candidates=tuple(zip(sent.candidates, sent.probabilities, strict=False)),
    )


def _header(estimate: Estimate) -> Any:
    return compose.header(estimate.stamp_ns, estimate.frame_id)
