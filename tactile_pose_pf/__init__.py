"""In-hand object pose from touch alone."""

from pkgutil import extend_path

# In a checkout this folder hides the built one, which holds the generated tactile_pose_pf.msg.
__path__ = extend_path(__path__, __name__)
