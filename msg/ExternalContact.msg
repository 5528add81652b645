# The contact between the object and the scene. The header is that of the pose.

std_msgs/Header header

# That they touch. The point and the force mean little while it is low.
float64 probability

geometry_msgs/Point point

# On the object, in newtons.
geometry_msgs/Vector3 force
