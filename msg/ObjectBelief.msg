# Which object the pose is of, how large it is, and how good the pose is. The header is that of the pose.

std_msgs/Header header

# The ADD-S that the belief expects of the pose, in metres. NaN if the method gives none.
float64 expected_error

# The likeliest candidate, and the factor on its mesh file, about the mesh's origin.
string object
float64 object_probability
float64 scale

# Every candidate, in the object file's order. What is left to 1 is "none of these".
string[] candidates
float64[] probabilities
