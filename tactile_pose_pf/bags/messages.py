"""The message types and topic names of a recording. A bag need not define its own types."""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

READING = "tactile_pose_pf/msg/TactileReading"
TAXELS = "tactile_pose_pf/msg/TaxelArray"
JOINTS = "sensor_msgs/msg/JointState"
TF = "tf2_msgs/msg/TFMessage"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

READING_TOPIC = "/tactile/reading"
TAXELS_TOPIC = "/tactile/taxels"
JOINTS_TOPIC = "/joint_states"
TF_TOPIC = "/tf"
STATIC_TF_TOPIC = "/tf_static"
PRIOR_TOPIC = "/object/initialpose"
ESTIMATE_TOPIC = "/object/pose"
PARTICLES_TOPIC = "/object/particles"
TRUTH_TOPIC = "/ground_truth/pose"

# The fields of the files in msg/, which a pip install does not have. A test keeps them the same.
OWN_TYPES = {
    READING: """
        std_msgs/Header header
        string[] modules
        uint16[] taxel_counts
        float32[] forces
        float32[] resultants
    """,
    TAXELS: """
        std_msgs/Header header
        geometry_msgs/Pose palm
        string[] joint_names
        float64[] joint_positions
        string[] modules
        uint16[] taxel_counts
        float32[] positions
        float32[] normals
        float32[] forces
        uint8[] valid
        float32[] resultants
        uint8[] resultant_valid
    """,
}


@cache
def typestore() -> Typestore:
    """The standard types used here are the same in every ROS 2 release."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, fields in OWN_TYPES.items():
        store.register(get_types_from_msg(fields, name))
    return store
