"""The hand and the tactile modules on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.body import Body
from tactile_pose_pf.hand.kinematics import Kinematics
from tactile_pose_pf.hand.sensor import SensorProperties
from tactile_pose_pf.hand.uncertainty import HandUncertainty
from tactile_pose_pf.hand.urdf import Joint
from tactile_pose_pf.hand.wiring import BoardPort, Wired


@dataclass(frozen=True, eq=False)
class Module:
    name: str
    link: str
    mount: Pose  # The module in its link.
    positions: Floats  # (taxels, 3) in the module
    normals: Floats
    force_axes: Floats  # (taxels, 3, 3): a reported force -> the force on the sensor, in the module
    resultant_axes: Floats  # (3, 3): the same for the module's resultant
    board: str | None = None
    slot: int | None = None
    sensor: SensorProperties = field(default_factory=SensorProperties)


@dataclass(frozen=True, eq=False)
class Hand:
    """Taxel arrays everywhere run module after module, in the order of `modules`."""

    kinematics: Kinematics
    body: Body
    modules: tuple[Module, ...]
    joint_offsets: Floats  # Added to reported positions, in `joint_names` order.
    boards: tuple[BoardPort, ...] = ()
    sources: tuple[Path, ...] = ()  # The hand file, the URDF, then every other file read.
    stated_uncertainty: HandUncertainty | None = None
    frame_prefix: str = ""  # Before the root link's name in tf and in messages, as with two hands.
    joint_aliases: Mapping[str, str] = field(default_factory=dict)  # The URDF's name -> a driver's.

    @cached_property
    def uncertainty(self) -> HandUncertainty:
        unstated = HandUncertainty.unstated(len(self.modules), self.kinematics.joints)
        return self.stated_uncertainty or unstated

    @property
    def root_link(self) -> str:
        return self.frame_prefix + self.kinematics.link_names[0]

    @property
    def joint_names(self) -> tuple[str, ...]:
        return self.kinematics.joint_names

    @cached_property
    def measured_joints(self) -> tuple[Joint, ...]:
        """In `joint_names` order."""
        named = {joint.name: joint for joint in self.kinematics.joints}
        return tuple(named[name] for name in self.joint_names)

    @cached_property
    def joint_index(self) -> dict[str, int]:
        """A joint's place in `joint_names`, by each name that a message may give it."""
        own = {name: n for n, name in enumerate(self.joint_names)}
        return own | {alias: own[name] for name, alias in self.joint_aliases.items()}

    @cached_property
    def module_names(self) -> tuple[str, ...]:
        return tuple(module.name for module in self.modules)

    @cached_property
    def taxel_counts(self) -> Ints:
        return np.array([len(module.positions) for module in self.modules], np.int64)

    @cached_property
    def taxel_starts(self) -> Ints:
        """Module m has the taxels `starts[m]` up to `starts[m + 1]`."""
        return np.concatenate([[0], np.cumsum(self.taxel_counts)])

    @cached_property
    def module_links(self) -> Ints:
        return np.array([self.kinematics.link_names.index(m.link) for m in self.modules], np.int64)

    @cached_property
    def module_chains(self) -> Mask:
        """(modules, joints): whether a measured joint moves a module."""
        above = {joint.child: joint for joint in self.kinematics.joints}
        chains = np.zeros((len(self.modules), len(self.joint_names)), bool)
        for m, module in enumerate(self.modules):
            link = module.link
            while joint := above.get(link):
                if joint.kind != "fixed":
                    name = joint.mimic[0] if joint.mimic else joint.name
                    chains[m, self.joint_names.index(name)] = True
                link = joint.parent
        return chains

    @cached_property
    def _mounts(self) -> Floats:
        return np.array([module.mount.matrix for module in self.modules])

    def taxels_of(self, module: int) -> slice:
        return slice(self.taxel_starts[module], self.taxel_starts[module + 1])

    def module_poses(self, joints: Floats) -> Floats:
        """(modules, 4, 4) transforms in the root link."""
        return self.kinematics.link_poses(joints)[self.module_links] @ self._mounts

    def wiring(self, board: str) -> dict[int, Wired]:
        """What is plugged into a board, by slot."""
        return {
            module.slot: Wired(module.name, len(module.positions))
            for module in self.modules
            if module.board == board and module.slot is not None
        }
