"""The message types and topic names of a recording. A bag need not define its own types."""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from tactile_pose_pf.files.stock import DATA

READING = "tactile_pose_pf/msg/TactileReading"
TAXELS = "tactile_pose_pf/msg/TaxelArray"
JOINTS = "sensor_msgs/msg/JointState"
TF = "tf2_msgs/msg/TFMessage"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
POSE_ARRAY = "geometry_msgs/msg/PoseArray"
DETECTIONS = "vision_msgs/msg/Detection3DArray"
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

READING_TOPIC = "/tactile/reading"
TAXELS_TOPIC = "/tactile/taxels"
JOINTS_TOPIC = "/joint_states"
TF_TOPIC = "/tf"
PALM_TOPIC = "/palm_pose"
PRIOR_TOPIC = "/object/initialpose"
CAMERA_POSE_TOPIC = "/object/camera_pose"
ESTIMATE_TOPIC = "/object/pose"
PARTICLES_TOPIC = "/object/particles"
TRUTH_TOPIC = "/ground_truth/pose"

# The fields of vision_msgs 4, which Humble and later releases have. rosbags lacks them.
_VISION_TYPES = {
    "ObjectHypothesis": "string class_id\nfloat64 score",
    "ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis\ngeometry_msgs/PoseWithCovariance pose"
    ),
    "BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
    "Detection3D": (
        "std_msgs/Header header\nObjectHypothesisWithPose[] results\nBoundingBox3D bbox\nstring id"
    ),
    "Detection3DArray": "std_msgs/Header header\nDetection3D[] detections",
}


@cache
def typestore() -> Typestore:
    """The standard types used here are the same in every ROS 2 release."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    # An install has a copy of msg/ among the data; a checkout has only the original.
    folder = DATA / "msg" if (DATA / "msg").is_dir() else DATA.parents[1] / "msg"
    for path in sorted(folder.glob("*.msg")):
        definition = path.read_text(encoding="utf-8")
        store.register(get_types_from_msg(definition, f"tactile_pose_pf/msg/{path.stem}"))
    for name, definition in _VISION_TYPES.items():
        store.register(get_types_from_msg(definition, f"vision_msgs/msg/{name}"))
    return store
