"""The topics that launch remaps, records and plays."""

import os
import re
from collections.abc import Mapping
from typing import NamedTuple

DEMO_ROOT, REPLAY_ROOT = "/tactile_demo", "/tactile_replay"

_DISCOVERY_SECONDS = "2"
_TF = ("/tf", "/tf_static")
_GLOBAL = (*_TF, "/clock", "/diagnostics")
_RECORDED = (
    *("tactile/reading", "palm_pose", "object/initialpose", "object/pose", "object/status"),
    *("object/belief", "object/contact", "ground_truth/pose", *_TF),
)


class Scope(NamedTuple):
    """The nodes' full `namespace` on a robot, and the `root` under which all names are moved."""

    namespace: str
    root: str = ""

    def resolve(self, name: str) -> str:
        return full_name(f"{self.root}/{full_name(name, self.namespace)}", "")

    def global_remappings(self) -> list[tuple[str, str]]:
        """For the topics that no namespace moves."""
        return [(topic, self.resolve(topic)) for topic in _GLOBAL if self.root]


def full_name(name: str, namespace: str) -> str:
    joined = name if name.startswith("/") else f"{namespace}/{name}"
    return "/" + "/".join(part for part in joined.split("/") if part)


def input_topics(given: Mapping[str, str]) -> dict[str, str]:
    """From the nodes' own names for their inputs to the robot's."""
    image = given["image"].removesuffix("/compressed")
    folder, slash, _ = image.rpartition("/")
    return {
        "joint_states": given["joint_states"],
        "object/camera_pose": given["camera_topic"],
        "camera/image_raw": image,
        "camera/image_raw/compressed": f"{image}/compressed",
        "camera/camera_info": f"{folder}{slash}camera_info",
    }


def remappings(given: Mapping[str, str], scope: Scope) -> list[tuple[str, str]]:
    inputs = input_topics(given).items()
    moved = [(own, scope.resolve(t) if scope.root else t) for own, t in inputs if own != t]
    return moved + scope.global_remappings()


def record_command(given: Mapping[str, str], scope: Scope) -> list[str]:
    """Uses --regex, as Humble has no --topics and later releases drop the bare list of topics."""
    topics = (given["joint_states"], given["camera_topic"], *_RECORDED)
    pattern = "|".join(re.escape(scope.resolve(topic)) for topic in topics)
    folder = os.path.expanduser(given["record"])
    return ["ros2", "bag", "record", "--output", folder, "--regex", f"^({pattern})$"]


def play_command(given: Mapping[str, str], scope: Scope) -> list[str]:
    """Plays the inputs alone, recorded in the namespace or in none, on a robot or in isolation."""
    unchanged = ["tactile/reading", "palm_pose", "object/initialpose", *_TF]
    unchanged += ["ground_truth/pose"] * (given["ground_truth"] == "topic")
    inputs = {topic: topic for topic in unchanged} | input_topics(given)
    renamed = dict(scope.global_remappings())
    played = {
        Scope(namespace, root).resolve(name): scope.resolve(topic)
        for own, topic in inputs.items()
        for name, namespace in ((own, ""), (own, scope.namespace), (topic, scope.namespace))
        for root in ("", DEMO_ROOT, REPLAY_ROOT)
    }
    renamed |= {old: new for old, new in played.items() if old != new}
    renamed |= {"__ns": scope.root} if scope.root else {}
    command = ["ros2", "bag", "play", os.path.expanduser(given["bag"]), "--clock"]
    command += ["--rate", given["rate"], "--delay", _DISCOVERY_SECONDS]
    command += ["--disable-keyboard-controls"] + ["--loop"] * (given["loop"] == "true")
    command += ["--topics", *sorted(played)]
    return [*command, "--remap", *(f"{old}:={new}" for old, new in renamed.items())]
