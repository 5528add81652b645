"""A pose as hand and object files give it: `xyz`, with `rpy` or `quat_xyzw`."""

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.geometry.pose import Pose


def read_placement(entry: Entries) -> Pose:
    """The identity where nothing is given. A quaternion is normalised."""
    xyz = entry.vector("xyz", (0.0, 0.0, 0.0))
    if "quat_xyzw" not in entry:
        return Pose.from_rpy(xyz, entry.angles("rpy"))
    if "rpy" in entry:
        raise InputError("give either 'rpy' or 'quat_xyzw'")
    quaternion = entry.numbers("quat_xyzw")
    with blaming("quat_xyzw"):
        if len(quaternion) != 4:
            raise InputError(f"expected four numbers with decimal points, got {len(quaternion)}")
        return Pose.from_quaternion(xyz, quaternion)
