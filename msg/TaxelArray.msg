# Every taxel of the hand at one instant, placed in header.frame_id.

std_msgs/Header header

# The hand's root link, and its joints with their offsets applied, at the stamp.
geometry_msgs/Pose palm
string[] joint_names
float64[] joint_positions

# Every module of the hand file. The arrays below run module after module.
string[] modules
uint16[] taxel_counts

# (x, y, z) per taxel: metres, outward unit normals, and newtons acting on the sensor.
float32[] positions
float32[] normals
float32[] forces

# Per taxel: 0 if it gave no reading, which is not the same as reading zero.
uint8[] valid

# The same per module: the force on it, and whether it reported one.
float32[] resultants
uint8[] resultant_valid
