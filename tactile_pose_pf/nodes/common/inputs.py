"""A subscription that hears any publisher, survives bad messages, and notices silence."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.nodes.common.health import Health

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Its name until Humble.
    from rclpy.qos_event import SubscriptionEventCallbacks

SILENCE = 2.0  # Seconds.
START_UP = 20.0  # Seconds after its own start in which a node expects the others to appear.
COMPILING = 300.0  # The same for their first messages, which may wait for the filter to compile.


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def lossy(depth: int) -> QoSProfile:
    """For fast streams of small messages, which one loss would hold up for seconds if reliable."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class _Gate(ReentrantCallbackGroup):
    def __init__(self, is_open: Callable[[], bool]) -> None:
        super().__init__()
        self._is_open = is_open

    def can_execute(self, entity: object) -> bool:
        # Its QoS events wait too: Fast DDS wakes them for unread data, and the executor would spin.
        return self._is_open()


class Input:
    """If it starts reliable, it turns best-effort when a publisher appears that offers no more.

    Waking rclpy costs far more than taking a message, which tells at the rates of joints and tf.
    So while `urgent()` is false, messages stay queued until `catch_up`.
    """

    def __init__(
        self,
        node: Node,
        health: Health,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile,
    ) -> None:
        self._node, self._health, self._kind, self._callback = node, health, kind, callback
        self._written, self._qos = topic, qos
        self.urgent: Callable[[], bool] = lambda: True
        self.needs_stamps = False  # If so, missing ones are filled in.
        self.is_awaited = True  # If so, the node is ready only once its publishers have matched.
        self.received = self._unstamped = 0
        self._heard = time.monotonic()
        self._subscribe()
        self.topic: str = self._subscription.topic_name

    def waiting(self) -> Iterator[Any]:
        """Take the messages that are queued. The executor only hands over one at a time."""
        for _ in range(self._qos.depth):
            with self._subscription.handle:
                taken = self._subscription.handle.take_message(self._kind, False)
            if taken is None:
                return
            yield taken[0]

    def catch_up(self) -> None:
        for message in self.waiting():
            self._deliver(message)

    def warn_if_silent(self) -> None:
        if not self.urgent() or time.monotonic() > self._heard + SILENCE:
            self.catch_up()  # The node may only have been busy.
        if (quiet := time.monotonic() - self._heard) < SILENCE:
            return
        text = f"no message for {quiet:.0f} s"
        grace = COMPILING
        if not self._node.count_publishers(self.topic):
            alike, grace = self._published_alike(), START_UP
            text += f"; nothing publishes it{f', but see {alike}' if alike else ''}"
        self._health.warn(self.topic, text, grace=0.0 if self.received else grace)

    def match_reliability(self) -> None:
        """Turn best-effort now, if a publisher is; the event that tells of it comes only later."""
        offers = self._node.get_publishers_info_by_topic(self.topic)
        if any(offer.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
            self._relax(None)

    def match_publishers(self, *kinds: Any) -> None:
        """Change to whichever of these types is published. A node can take a topic as only one."""
        offers = self._node.get_publishers_info_by_topic(self.topic)
        offered = {offer.topic_type.rpartition("/")[2] for offer in offers}
        usable = [kind for kind in (self._kind, *kinds) if kind.__name__ in offered]
        if usable and usable[0] is not self._kind:
            self._kind = usable[0]
            self._subscribe_again()
        if ignored := ", ".join(sorted(offered - {self._kind.__name__})):
            taken = " or ".join(kind.__name__ for kind in kinds)
            self._health.warn(self.topic, f"{ignored} is ignored; publish one type, {taken}")

    def _published_alike(self) -> str:
        return ", ".join(
            topic
            for topic, kinds in self._node.get_topic_names_and_types()
            if kinds[0].endswith(f"/{self._kind.__name__}") and self._node.count_publishers(topic)
        )

    def _subscribe(self) -> None:
        self._subscription = self._node.create_subscription(
            self._kind,
            self._written,
            self._deliver,
            self._qos,
            callback_group=_Gate(lambda: self.urgent() or self._unstamped > 0),
            event_callbacks=SubscriptionEventCallbacks(incompatible_qos=self._relax),
        )

    def _relax(self, _: object) -> None:
        reliable = self._qos.reliability == ReliabilityPolicy.RELIABLE
        if reliable and self._qos.durability == DurabilityPolicy.VOLATILE:
            self._qos.reliability = ReliabilityPolicy.BEST_EFFORT
            self._subscribe_again()

    def _subscribe_again(self) -> None:
        self._node.destroy_subscription(self._subscription)
        self._subscribe()

    def _deliver(self, message: Any) -> None:
        self._heard, self.received = time.monotonic(), self.received + 1
        if self.needs_stamps:
            self._fill_in_stamp(message.header)
        try:
            self._callback(message)
        except InputError as error:
            self._health.error(self.topic, f"refused: {error}")

    def _fill_in_stamp(self, header: Any) -> None:
        self._unstamped = 0 if header.stamp.sec or header.stamp.nanosec else self._unstamped + 1
        if self._unstamped > 1:  # A simulation's first stamp may really be zero.
            header.stamp = self._node.get_clock().now().to_msg()
            self._health.warn(self.topic, "its messages have no stamp; receive times are used")
