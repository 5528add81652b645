"""What one grasp says of the hand and the object's pose, as residuals with their Jacobians.

With d the object's signed distance, a contact at c, with skin normal n, tangents t and force F in
the direction f, gives five residuals:

    gap      min d(skin near c) + compliance F                      = 0
    tilt     (d(q + a t) - d(q - a t)) / 2a, where q = c - h n      = 0   for both t
    cone     (d(c + h f) - d(c)) / h - cos(friction angle)         >= 0
    deepest  min d(the module's skin) - min d(skin near c)         >= 0

The tilt is taken behind the skin, where d is smooth even if the contact is on an edge. Modules and
links give their clearance, min d >= 0. A camera's pose gives six more residuals.

For an object k times its mesh's size, d(p) = k d_mesh(p / k) about the centre, and
dd/dk = (d - grad d . p) / k.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from tactile_pose_pf.arrays import Floats, Ints, unit
from tactile_pose_pf.calibration.contacts import ModuleContacts
from tactile_pose_pf.calibration.geometry import HandGeometry, PlacedBodies
from tactile_pose_pf.calibration.grasps import Grasp
from tactile_pose_pf.calibration.loss import PER_CONTACT, RobustLoss
from tactile_pose_pf.calibration.surface import PointSets, nearest, point_sets, points_of
from tactile_pose_pf.calibration.unknowns import TYPICAL_COMPLIANCE, Unknowns
from tactile_pose_pf.filter.poses import as_row, errors
from tactile_pose_pf.geometry.pose import Pose

BEHIND = 0.01  # h, in metres.
_ASIDE = 0.003  # a
_PATCH = 0.0025  # How near to c is near.
CONE_COSINE = 0.75  # Of the friction angle.
_LIGHT_FORCE = 1.0  # Newtons. A contact's noise is sqrt(1 + (this / F)^2) times a firm one's.
_PRESSED = 0.0015  # How deep a touching module may be before its clearance counts as well.
_CLEARANCES = 8  # Only the nearest modules and links can matter.
_REACH = 0.008
_UNLIMITED = 1e3


class Residual(IntEnum):
    GAP = 0
    TILT = 1
    CONE = 2
    DEEPEST = 3
    CLEARANCE = 4
    TAG_POSITION = 5
    TAG_ANGLE = 6


# One sigma by kind, in metres, radians or cosines: the least that is assumed of a steady grasp.
NOISE = np.array([0.0003, 0.07, 0.06, 0.0003, 0.0004, 0.0003, 0.003])
LENGTHS = [Residual.GAP, Residual.DEEPEST, Residual.CLEARANCE]
_OF_A_CONTACT = (Residual.GAP, Residual.TILT, Residual.TILT, Residual.CONE, Residual.DEEPEST)
_INEQUALITIES = (Residual.CONE, Residual.DEEPEST, Residual.CLEARANCE)

# A contact's residuals from its distances, which are of: the skin near c; q + a t and q - a t for
# each t; c + h f; c; and the module's skin.
_FROM_DISTANCES = np.array(
    [
        [1, 0, 0, 0, 0, 0, 0, 0],
        np.array([0, 1, 0, -1, 0, 0, 0, 0]) / (2 * _ASIDE),
        np.array([0, 0, 1, 0, -1, 0, 0, 0]) / (2 * _ASIDE),
        np.array([0, 0, 0, 0, 0, 1, -1, 0]) / BEHIND,
        [-1, 0, 0, 0, 0, 0, 0, 1],
    ]
)
_PROBES = 7  # All but the last of those distances are to points of the contact's own.


class LinearisationPoint(NamedTuple):
    parameters: Floats  # As in `Unknowns`.
    placed: PlacedBodies  # The hand with those errors, at the grasp's joint positions.
    noise: Floats  # As `NOISE`.


class Linearised(NamedTuple):
    """Residuals at several poses of the object, in units of their noise."""

    residuals: Floats  # (poses, rows)
    by_pose: Floats  # (poses, rows, 6) For translation, and rotation about the object's centre.
    by_parameter: Floats  # (poses, rows, parameters)


class GraspResiduals:
    """Poses are rows as in filter/poses.py, of a frame at the object's centre, in the root link.

    The residuals are the contacts', five each, then the clearances, then the camera's.
    """

    def __init__(
        self,
        grasp: Grasp,
        contacts: ModuleContacts,
        geometry: HandGeometry,
        surface: PointSets,
        unknowns: Unknowns,
    ) -> None:
        self.model, self.contacts, self.surface = grasp.model, contacts, surface
        self.recording, self.seen_pose = grasp.recording, grasp.tag_pose
        self.field = grasp.model.field.about(grasp.model.centre)
        self.motions = geometry.motions(grasp.joints)
        self.bodies: Ints = geometry.first_module + contacts.modules
        self._moves, self._unknowns = geometry.moves, unknowns
        self._probes = _probes(contacts, surface, self.bodies)
        self._slack = _PRESSED * np.isin(np.arange(len(surface.bodies)), contacts.modules)
        self._clearances = min(_CLEARANCES, len(surface.bodies))

        loads = np.linalg.norm(contacts.forces, axis=1)
        stated = np.array([m.sensor.compliance for m in geometry.hand.modules], float)
        self._indentations = loads * np.nan_to_num(stated, nan=TYPICAL_COMPLIANCE)[contacts.modules]
        self._by_compliance = loads * np.isnan(stated)[contacts.modules]

        self.tag_pose: Floats | None = None
        kinds = [*_OF_A_CONTACT * len(loads), *[Residual.CLEARANCE] * self._clearances]
        if grasp.tag_pose:
            self.tag_pose = as_row(grasp.tag_pose @ Pose(translation=grasp.model.centre))
            self._tag_jacobian = unknowns.tag_jacobian(grasp, grasp.tag_pose)
            kinds += [Residual.TAG_POSITION] * 3 + [Residual.TAG_ANGLE] * 3
        self.kinds = np.array(kinds)
        self.loss = RobustLoss(np.isin(kinds, _INEQUALITIES), contacts.on_object)
        self._noise_scales = np.ones(len(kinds))
        lightness = np.hypot(1, _LIGHT_FORCE / loads)
        self._noise_scales[: PER_CONTACT * len(loads)] = np.repeat(lightness, PER_CONTACT)

    def sigmas(self, noise: Floats) -> Floats:
        return self._noise_scales * noise[self.kinds]

    def linearised(self, poses: Floats, at: LinearisationPoint) -> Linearised:
        unknowns, shape = self._unknowns, (len(poses), len(self.kinds))
        size = unknowns.sizes[self.model]
        scale = 1 + at.parameters[size]
        rows, bodies = self._touch(poses, at.placed, scale)
        values, gradients = rows[..., 0], rows[..., 1:7]
        touch, camera = slice(0, values.shape[1]), slice(values.shape[1], None)
        residuals, by_pose = np.empty(shape), np.empty((*shape, 6))
        by_parameter = np.zeros((*shape, len(at.parameters)))
        residuals[:, touch] = values
        # A residual depends on the relative pose alone, so moving the object undoes moving a body.
        along, about = gradients[..., :3], gradients[..., 3:]
        by_pose[:, touch, :3] = -along
        by_pose[:, touch, 3:] = np.cross(poses[:, None, :3], along) - about
        by_parameter[:, touch, unknowns.hand] = gradients @ at.placed.twists * self._moves[bodies]
        by_parameter[:, touch, size] = rows[..., 7]

        gaps = self.kinds == Residual.GAP
        residuals[:, gaps] += self._indentations
        residuals[:, gaps] += self._by_compliance * at.parameters[unknowns.compliance]
        by_parameter[:, gaps, unknowns.compliance] = self._by_compliance
        residuals[:, self.kinds == Residual.CONE] -= CONE_COSINE
        if self.tag_pose is not None:
            from_tag = errors(poses, self.tag_pose, np.zeros(len(poses), np.int64))
            residuals[:, camera] = from_tag - self._tag_jacobian @ at.parameters
            by_pose[:, camera], by_parameter[:, camera] = np.eye(6), -self._tag_jacobian
        sigmas = self.sigmas(at.noise)
        by_parameter /= sigmas[:, None]
        return Linearised(residuals / sigmas, by_pose / sigmas[:, None], by_parameter)

    def _touch(self, poses: Floats, placed: PlacedBodies, scale: float) -> tuple[Floats, Ints]:
        """The part of each residual that is made of distances, as `_nearest`, and its body."""
        count = len(poses)
        probes = self._nearest(poses, placed, self._probes, _UNLIMITED, scale)
        probes = probes.reshape(count, len(self.bodies), _PROBES, -1)
        parts = self._nearest(poses, placed, self.surface, _REACH, scale)
        skins = parts[:, self.contacts.modules, None]
        skins = np.where(skins[..., 1:4].any(axis=-1, keepdims=True), skins, probes[:, :, :1])
        contacts = _FROM_DISTANCES @ np.concatenate([probes, skins], axis=2)
        parts[..., 0] += self._slack
        closest = np.argsort(parts[..., 0], axis=1)[:, : self._clearances]
        clearances = np.take_along_axis(parts, closest[..., None], axis=1)
        rows = np.concatenate([contacts.reshape(count, -1, parts.shape[2]), clearances], axis=1)
        own = np.tile(np.repeat(self.bodies, PER_CONTACT), (count, 1))
        return rows, np.hstack([own, self.surface.bodies[closest]])

    def _nearest(
        self, poses: Floats, placed: PlacedBodies, sets: PointSets, reach: float, scale: float
    ) -> Floats:
        """Per pose and set: d, its gradient by the body's twist, and dd/dk. The hand is shrunk in
        place of the grid being stretched."""
        poses, bodies = poses.copy(), placed.poses.copy()
        poses[:, :3] /= scale
        bodies[:, :3] /= scale
        found = nearest(self.field, poses, bodies, sets, reach)
        found[..., 7] = found[..., 0] - found[..., 7]
        found[..., [0, 4, 5, 6]] *= scale
        return found


def _probes(contacts: ModuleContacts, surface: PointSets, bodies: Ints) -> PointSets:
    sets = []
    for module, point, normal, force in zip(*contacts[:4], strict=True):
        skin = points_of(surface, module)
        away = np.linalg.norm(skin - point, axis=1)
        behind, aside = point - BEHIND * normal, _ASIDE * null_space(normal[None]).T
        singles = np.vstack([behind + aside, behind - aside, point + BEHIND * unit(force), point])
        sets += [skin[away <= max(away.min(), _PATCH)], *singles[:, None]]
    return point_sets(sets, np.repeat(bodies, _PROBES))
