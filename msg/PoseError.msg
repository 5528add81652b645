# One estimate against the truth. The header is that of the estimate.

std_msgs/Header header

float64 adds_mm
float64 adds_norm       # ADD-S over the bounding-box diagonal.
float64 add_mm
float64 mssd_mm
float64 translation_mm  # Of the centre.
float64 rotation_deg    # The least over the symmetries.

# Squared Mahalanobis distance of the truth under the estimate's covariance.
float64 nees
