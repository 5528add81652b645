# What the filter believes after one frame. The header is that of the pose.

string WAITING="waiting"        # Nothing has been touched yet.
string SEARCHING="searching"    # Touching, and the belief has not settled.
string TRACKING="tracking"
string NO_CONTACT="no contact"  # The object was released.
string LOST="lost"              # No pose in the belief explains the touch.

std_msgs/Header header
string state

# Rival poses of the object, heaviest first.
geometry_msgs/Pose[] modes
float64[] mode_weights

# Taxels that touch.
uint32 contacts

# Modules whose readings disagree with the pose, each with "dead" or "phantom".
string[] suspect_modules
string[] suspect_faults

# Effective sample size over the number of particles, and the best log-likelihood.
float64 ess_ratio
float64 best_score

# Searches since the last reset.
uint32 relocalizations

# The estimator's work for this frame.
float64 update_ms
