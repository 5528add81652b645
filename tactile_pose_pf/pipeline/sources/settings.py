"""The settings of the checks."""

from dataclasses import dataclass

from tactile_pose_pf.declared import setting


@dataclass(frozen=True)
class CheckSettings:
    joints: bool = setting(True, "Distrust joints that are frozen, blank or far out of range.")
    pads: bool = setting(True, "Set aside pads that are biased, saturated or not in newtons.")
    palm: bool = setting(True, "Distrust a palm pose that leaps, or freezes while the hand moves.")
    camera: bool = setting(True, "Correct or set aside camera poses that contradict the hand.")
    max_force: float = setting(100.0, "No pad truly reads more than this.", "N", (1.0, 1e4))
