"""In-hand object pose from touch alone. The names here are the public API: docs/python-api.md."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from tactile_pose_pf.version import VERSION

__version__ = VERSION

# In a checkout this folder hides the built one, which holds the generated tactile_pose_pf.msg.
__path__ = extend_path(__path__, __name__)

# Loaded on first use, so that a program which only wants the messages needs no numba.
_HOMES = {
    "load_hand": "hand.hand_file",
    "load_object": "geometry.object_file",
    "load_scene": "geometry.scene_file",
    "load_settings": "pipeline.settings",
    "replay": "pipeline.estimates",
    "Reading": "hand.frames",
    "make_frame": "hand.frames",
    "Tracker": "pipeline.tracker",
    "Prior": "filter.estimator",
    "CameraPose": "filter.estimator",
    "Estimate": "filter.estimator",
    "State": "filter.estimator",
    "Pose": "geometry.pose",
    "InputError": "errors",
}
__all__ = [
    "CameraPose",
    "Estimate",
    "InputError",
    "Pose",
    "Prior",
    "Reading",
    "State",
    "Tracker",
    "load_hand",
    "load_object",
    "load_scene",
    "load_settings",
    "make_frame",
    "replay",
]

if TYPE_CHECKING:
    from tactile_pose_pf.errors import InputError
    from tactile_pose_pf.filter.estimator import CameraPose, Estimate, Prior, State
    from tactile_pose_pf.geometry.object_file import load_object
    from tactile_pose_pf.geometry.pose import Pose
    from tactile_pose_pf.geometry.scene_file import load_scene
    from tactile_pose_pf.hand.frames import Reading, make_frame
    from tactile_pose_pf.hand.hand_file import load_hand
    from tactile_pose_pf.pipeline.estimates import replay
    from tactile_pose_pf.pipeline.settings import load_settings
    from tactile_pose_pf.pipeline.tracker import Tracker
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
