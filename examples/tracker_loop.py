"""The Tracker in a loop of your own, with no ROS. The demo's recording stands in for a robot."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader

from tactile_pose_pf import Pose, Prior, Reading, State, Tracker, load_hand, load_object, make_frame

DEMO = Path(str(files("tactile_pose_pf") / "data/demo"))


def to_pose(position: Any, q: Any) -> Pose:
    return Pose.from_quaternion((position.x, position.y, position.z), (q.x, q.y, q.z, q.w))


def main() -> None:
    hand = load_hand("allegro_v5_right_b")
    tracker = Tracker(hand, load_object(DEMO / "cuboid.yaml"))
    joints = palm = None  # The newest of each. On a fast arm, interpolate to the reading's stamp.
    with AnyReader([DEMO / "rolling_cuboid"]) as bag:
        for connection, _, data in bag.messages():
            message: Any = bag.deserialize(data, connection.msgtype)
            if connection.topic == "/joint_states":
                by_name = dict(zip(message.name, message.position, strict=True))
                joints = np.array([by_name[name] for name in hand.joint_names])
            elif connection.topic == "/tf":
                link = message.transforms[0].transform  # From world to the palm.
                palm = to_pose(link.translation, link.rotation)
            elif connection.topic == "/object/initialpose":
                guess = to_pose(message.pose.pose.position, message.pose.pose.orientation)
                tracker.set_prior(Prior(guess, message.pose.covariance.reshape(6, 6), "world"))
            elif connection.topic == "/tactile/reading" and palm and joints is not None:
                stamp_ns = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
                reading = Reading(
                    stamp_ns,
                    tuple(message.modules),
                    message.taxel_counts,
                    message.forces,
                    message.resultants,
                )
                estimate = tracker.update(make_frame(hand, reading, joints, palm, "world"))
                if estimate and estimate.state is State.TRACKING:
                    print(stamp_ns, *estimate.pose.translation.round(4))


if __name__ == "__main__":
    main()
