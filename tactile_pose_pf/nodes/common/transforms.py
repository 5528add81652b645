"""tf2, which a node needs only when it has to relate two different frames."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from rclpy.serialization import deserialize_message
from rclpy.time import Time

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS, RESTART_NS
from tactile_pose_pf.messages import compose
from tactile_pose_pf.messages.cdr import serialize
from tactile_pose_pf.messages.convert import to_pose, to_stamp
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.inputs import latched, lossy

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None


_DEPTH = 500


def require_tf2(remedy: str) -> Any:
    """Return the tf2_ros module."""
    if tf2_ros is None:
        raise InputError(f"tf2_ros is not installed; install it, or {remedy}")
    return tf2_ros


def stamped_transform(stamp_ns: int, parent: str, child: str, pose: Pose) -> Any:
    """The TransformStamped that tf2's broadcasters take."""
    data = serialize(compose.transform(stamp_ns, parent, child, pose))
    return deserialize_message(data, TFMessage).transforms[0]


class Transforms:
    """A tf2 buffer that starts again when the stamps do. Without tf2 it knows no links.

    Moving links come in on `catch_up`, or by themselves while `urgent()` is true.
    """

    def __init__(
        self,
        node: BaseNode,
        on_message: Callable[[Any], None] = lambda _: None,
        urgent: Callable[[], bool] = lambda: False,
    ) -> None:
        self._problem = "tf2_ros is not installed"  # Why the last look-up failed.
        self._on_message = on_message
        self._recent: dict[str, deque[Any]] = defaultdict(lambda: deque(maxlen=_DEPTH))
        self._parents: dict[str, str] = {}
        self._inputs = []
        self._catching_up = False
        if tf2_ros:
            self._buffer = tf2_ros.Buffer()
            self._inputs = [
                node.listen(TFMessage, "/tf_static", self._add_static, latched(_DEPTH)),
                node.listen(TFMessage, "/tf", self._add_moving, lossy(_DEPTH)),
            ]
            self._inputs[1].urgent = urgent

    @property
    def moving_frames(self) -> list[str]:
        return sorted(self._recent)

    def catch_up(self) -> None:
        if not self._catching_up:  # `on_message` may ask again.
            self._catching_up = True
            for stream in self._inputs:
                stream.catch_up()
            self._catching_up = False

    def lookup(
        self, target: str, source: str, stamp_ns: int, max_gap_ns: int = 0, hold: bool = False
    ) -> Pose | None:
        """The pose of `source` in `target`. `hold` accepts the newest, if it is near enough."""
        if target == source:
            return Pose()
        link = self._link(target, source, stamp_ns)
        if link is None and hold:
            newest = self._link(target, source, 0)
            if newest and abs(to_stamp(newest.header) - stamp_ns) <= max_gap_ns:
                link = newest
        return link and to_pose(link)

    def no_path(self, target: str, source: str, stamp_ns: int) -> str:
        """Why a look-up fails: the link farthest from the stamp, or else tf2's own words."""
        return f"cannot place '{source}' in '{target}': {self._gap(target, source, stamp_ns)}"

    def _gap(self, target: str, source: str, stamp_ns: int) -> str:
        links = set(self._ancestry(target)) ^ set(self._ancestry(source))
        newest = [self._recent[child][-1] for child in links if self._recent.get(child)]
        if self._link(target, source, 0) is None:
            return self._missing_link(target, source)
        if not newest:
            return self._problem
        link = max(newest, key=lambda link: abs(to_stamp(link.header) - stamp_ns))
        gap = (stamp_ns - to_stamp(link.header)) / NS
        recent = self._recent[link.child_frame_id]
        is_fixed = len(recent) > 1 and recent[0].transform == link.transform
        return (
            f"the newest '{link.header.frame_id}' -> '{link.child_frame_id}' on /tf is "
            f"{abs(gap):.3f} s {'before' if gap > 0 else 'after'} the stamp"
            f"{' (a link that never moves belongs on /tf_static)' if is_fixed else ''}"
        )

    def _missing_link(self, target: str, source: str) -> str:
        top = self._ancestry(source)[-1] if source else ""
        if not tf2_ros or top in ("", self._ancestry(target)[-1] if target else ""):
            return self._problem
        found = f"its tree ends at '{top}'" if top != source else "tf gives it no parent"
        return f"{found}; publish a transform from '{target}' to '{top}'"

    def _ancestry(self, frame_id: str | None) -> list[str]:
        chain: list[str] = []
        while frame_id and frame_id not in chain:
            chain.append(frame_id)
            frame_id = self._parents.get(frame_id)
        return chain

    def _link(self, target: str, source: str, stamp_ns: int) -> Any:
        if tf2_ros:
            try:
                when = Time(nanoseconds=max(stamp_ns, 0))
                return self._buffer.lookup_transform(target, source, when)
            except tf2_ros.TransformException as error:
                self._problem = str(error).strip()
        return None

    def _add_static(self, message: Any) -> None:
        for link in message.transforms:
            self._parents[link.child_frame_id] = link.header.frame_id
            self._buffer.set_transform_static(link, "tf_static")

    def _add_moving(self, message: Any) -> None:
        for link in message.transforms:
            recent = self._recent[link.child_frame_id]
            if recent and to_stamp(link.header) < to_stamp(recent[-1].header) - RESTART_NS:
                self._start_again(to_stamp(link.header))
            recent.append(link)
            self._parents[link.child_frame_id] = link.header.frame_id
            self._buffer.set_transform(link, "tf")
        self._on_message(message)

    def _start_again(self, stamp_ns: int) -> None:
        """With no /clock, tf2 cannot tell that a bag has looped, and would refuse it as old."""
        self._buffer.clear()
        for recent in self._recent.values():
            if recent and to_stamp(recent[-1].header) > stamp_ns + RESTART_NS:
                recent.clear()
            for link in recent:  # These started again before.
                self._buffer.set_transform(link, "tf")
