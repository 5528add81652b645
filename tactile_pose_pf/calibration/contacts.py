"""The contacts of a grasp, by the filter's sensor model, each in its module's own frame."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.calibration.grasps import Grasp
from tactile_pose_pf.filter.default.contacts.sensor_model import SensorModel
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.frames import make_frame
from tactile_pose_pf.hand.model import Hand

_SURELY_LOADED = 0.9


class ModuleContacts(NamedTuple):
    modules: Ints
    points: Floats  # (contacts, 3) On the skin.
    normals: Floats
    forces: Floats  # On the sensor.
    on_object: Floats  # The probability that it is not the hand itself that is touched.


def module_contacts(grasps: Sequence[Grasp], hand: Hand) -> list[ModuleContacts]:
    # With a rough hand's uncertainty, most contacts near a finger would count as self-contact.
    hand = replace(hand, stated_uncertainty=None)
    return [_measured(grasp, hand) for grasp in grasps]


def _measured(grasp: Grasp, hand: Hand) -> ModuleContacts:
    frame = make_frame(hand, grasp.reading, grasp.joints, Pose(), hand.root_link)
    loaded, on_object = (
        SensorModel(hand, DefaultSettings(), thin_object).read(frame)[0]
        for thin_object in (True, False)
    )
    kept = loaded.probabilities > _SURELY_LOADED
    mounts = hand.module_poses(frame.joints)[loaded.modules[kept]]
    in_root = loaded.points[kept] - mounts[:, :3, 3], loaded.normals[kept], loaded.forces[kept]
    points, normals, forces = np.einsum("cji,vcj->vci", mounts[:, :3, :3], in_root)
    return ModuleContacts(
        loaded.modules[kept], points, normals, forces, on_object.probabilities[kept]
    )
