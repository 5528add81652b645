"""Waiting until the publishers that are already there have matched a node's subscriptions."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node

from tactile_pose_pf.nodes.common.inputs import Input

# Seconds. Fast DDS may miss a running node until its next announcement, which comes every 3 s.
_DISCOVERY = 3.3
_PATIENCE = 2.0  # Seconds, for a publisher that is silent and answers no request.
# Seconds before any request. By then a streaming driver is heard, and the first check has run.
_LISTENING = 0.6


class RoundTrip:
    """An empty request to another node. Its answer shows that it knows all our older endpoints.

    DDS lets each side see only its own half of a match. But it announces a process's endpoints in
    order, and the other node cannot answer before it has heard of this client.
    """

    def __init__(self, node: Node, other: str) -> None:
        self._node = node
        self._client = node.create_client(GetParameters, f"{other}/get_parameters")
        self._answer: Any = None

    def is_done(self) -> bool:
        """Call it while the node spins."""
        if self._answer is None and self._client.service_is_ready():
            self._answer = self._client.call_async(GetParameters.Request())
        return self._answer is not None and bool(self._answer.done())

    def close(self) -> None:
        """A request that is still open keeps its client, or the other node would fail to answer."""
        if self._answer is None or self._answer.done():
            self._node.destroy_client(self._client)


def wait_for_matches(
    node: Node, joined: float, inputs: Sequence[Input], spin: Callable[[], bool]
) -> None:
    """Return once each input has had a message, or all its publishers have answered.

    `joined` is the monotonic time at which the node was made. `spin` runs its callbacks for a
    moment, and returns False if it is to stop.
    """
    listened = max(joined + _DISCOVERY, time.monotonic() + _LISTENING)
    trips: dict[str, RoundTrip] = {}
    while spin() and time.monotonic() < listened + _PATIENCE:
        for stream in inputs:
            stream.catch_up()
        if not (silent := [stream for stream in inputs if not stream.received]):
            break
        if not trips:  # A request shows nothing of a subscription that is made after it.
            for stream in silent:
                stream.match_reliability()
        if time.monotonic() > listened:
            awaited = _publishers(node, (stream.topic for stream in silent))
            trips |= {n: RoundTrip(node, n) for n in awaited - trips.keys() if _is_known(n)}
            if sum(trips[name].is_done() for name in awaited & trips.keys()) == len(awaited):
                break
    for trip in trips.values():
        trip.close()


def _publishers(node: Node, topics: Iterable[str]) -> set[str]:
    offers = (offer for topic in topics for offer in node.get_publishers_info_by_topic(topic))
    names = {f"{offer.node_namespace.rstrip('/')}/{offer.node_name}" for offer in offers}
    return names - {node.get_fully_qualified_name()}


def _is_known(name: str) -> bool:
    """A publisher may be discovered before its node's name is, or belong to no ROS node."""
    return name.startswith("/")
