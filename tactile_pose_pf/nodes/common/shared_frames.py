"""Noticing that another hand's node uses the same name in tf."""

from diagnostic_msgs.msg import DiagnosticArray

from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.health import HARDWARE_ID
from tactile_pose_pf.nodes.common.inputs import lossy

_DEPTH = 20


class FrameClaim:
    """Each node states its frame on /diagnostics, and reads what the others state."""

    def __init__(self, node: BaseNode, role: str, frame_id: str) -> None:
        self._node, self._claim = node, (role, frame_id)
        self._input = node.listen(DiagnosticArray, "/diagnostics", self._compare, lossy(_DEPTH))
        self._input.urgent = lambda: False
        self._input.is_awaited = False

    def check(self) -> dict[str, str]:
        """Warn of any clash, and return the figure for /diagnostics."""
        self._input.catch_up()
        return dict([self._claim])

    def _compare(self, array: DiagnosticArray) -> None:
        for status in array.status:
            if (
                status.hardware_id == HARDWARE_ID
                and status.name != self._node.get_fully_qualified_name()
                and self._claim in [(pair.key, pair.value) for pair in status.values]
            ):
                self._node.health.warn(
                    "{} '{}'".format(*self._claim),
                    f"{status.name} uses it too; give each hand its own frame_prefix",
                )
