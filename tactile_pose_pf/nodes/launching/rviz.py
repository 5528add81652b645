"""RViz, with our layout in this robot's frames."""

import contextlib
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch_ros.actions import Node

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.stock import stock_or_path
from tactile_pose_pf.hand.document import read_hand_document
from tactile_pose_pf.nodes.launching.topics import Scope

_STOCK_ROOT = "palm_link"  # The stock hands' root link, which the layout's view follows.


def rviz_node(layout: Path, scope: Scope, parameters: Mapping[str, object]) -> Node:
    """`parameters` are the driver's."""
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise InputError("rviz2 is not installed; install it, or leave out rviz:=true") from None
    root = _root_link(str(parameters.get("hand", "")))
    palm = f"{parameters.get('frame_prefix', '')}{root}"
    world = str(parameters.get("world_frame", "world"))
    cleanup = None
    if palm != _STOCK_ROOT:
        text = layout.read_text(encoding="utf-8")
        layout = Path(tempfile.mkdtemp(prefix="tactile_rviz_"), layout.name)
        layout.write_text(text.replace(f"Frame: {_STOCK_ROOT}", f"Frame: {palm}"), encoding="utf-8")

        def cleanup(*_: object) -> None:
            shutil.rmtree(layout.parent, ignore_errors=True)

    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=scope.resolve(""),
        remappings=scope.global_remappings(),
        arguments=[
            "--display-config",
            str(layout),
            "--fixed-frame",
            palm if world == root else world,
        ],
        parameters=[{"use_sim_time": parameters.get("use_sim_time", False)}],
        on_exit=cleanup,
    )


def _root_link(hand: str) -> str:
    if hand:
        with contextlib.suppress(InputError):  # The nodes will say what is wrong with it.
            return read_hand_document(stock_or_path(hand, "hands"))[0].text("root_link")
    return _STOCK_ROOT
