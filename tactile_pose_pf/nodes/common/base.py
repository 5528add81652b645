"""What all the nodes share: parameters, inputs, diagnostics and an orderly end."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.messages.convert import to_frame_id
from tactile_pose_pf.nodes import lifecycle
from tactile_pose_pf.nodes.common.health import Health
from tactile_pose_pf.nodes.common.inputs import Input
from tactile_pose_pf.nodes.common.matching import wait_for_matches
from tactile_pose_pf.nodes.common.outputs import Output
from tactile_pose_pf.nodes.common.parameters import read_parameters

_CHECK_PERIOD = 0.5
_STOP_DELAY = 0.1
_POLL_PERIOD = 0.002
_MATCH_PERIOD = 0.01


class BaseNode(Node):
    """Callbacks all run on one thread. `resources` are closed however the node ends."""

    niceness = 0  # Raised by the nodes that only score, so that they never delay a pose.

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self._joined = time.monotonic()
        self.given, self.settings = read_parameters(self, name)
        self.health = Health(self)
        self.resources = contextlib.ExitStack()
        self.running = True
        self._inputs: list[Input] = []
        self._expected: list[Input] = []

    def load_hand(self) -> Hand:
        return replace(load_hand(self.given.hand), frame_prefix=self.prefixed(""))

    def log_warnings(self, warnings: Iterable[str]) -> None:
        """Of what was skipped or guessed in a file."""
        for warning in warnings:
            self.get_logger().warning(warning)

    def prefixed(self, frame_id: str) -> str:
        return to_frame_id(self.given.frame_prefix + frame_id)

    def world_frame(self, hand: Hand) -> str:
        """`world_frame` as tf knows it. Only the hand's own root link takes the prefix."""
        world = to_frame_id(self.given.world_frame)
        return hand.root_link if self.prefixed(world) == hand.root_link else world

    def advertise(self, kind: Any, topic: str, qos: QoSProfile | int) -> Output:
        return Output(self, kind, topic, qos)

    def listen(
        self, kind: Any, topic: str, callback: Callable[[Any], None], qos: QoSProfile | int
    ) -> Input:
        """Subscribe. An InputError from the callback is reported, and costs only that message."""
        qos = QoSProfile(depth=qos) if isinstance(qos, int) else qos
        self._inputs.append(Input(self, self.health, kind, topic, callback, qos))
        return self._inputs[-1]

    def expect(
        self, kind: Any, topic: str, callback: Callable[[Any], None], qos: QoSProfile | int
    ) -> Input:
        """Subscribe to a stamped stream, and warn whenever it is silent."""
        stream = self.listen(kind, topic, callback, qos)
        stream.needs_stamps = True
        self._expected.append(stream)
        return stream

    def offer(self, name: str, action: Callable[[], None]) -> None:
        """Serve a Trigger, which fails with the text of an InputError."""

        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                action()
                response.success = True
            except InputError as error:
                response.message = str(error)
            return response

        self.create_service(Trigger, name, serve)

    def work_until(self, done: Future[Any]) -> None:
        """For a callback that must wait long: go on taking messages and reporting meanwhile.

        An executor cannot be spun from its own callback, so the inputs are polled.
        """
        checked = time.monotonic()
        while self.running and not done.done():
            for stream in self._inputs:
                if stream.urgent():
                    stream.catch_up()
            if time.monotonic() > checked + _CHECK_PERIOD:
                checked = time.monotonic()
                self._publish_health()
            time.sleep(_POLL_PERIOD)

    def check(self) -> Mapping[str, object]:
        """Report standing problems to `health`, and return the figures for /diagnostics."""
        return {}

    def work(self) -> None:
        """Runs on a thread of its own, for a node that must block. Returns once not `running`."""

    def announce(self, word: str) -> None:
        """To the log, and to whatever started this node."""
        self.get_logger().info(word)
        lifecycle.announce(word)

    def stop(self) -> None:
        self.running = False

    def run(self) -> None:
        # A steady clock, because a silent /clock is one of the faults to report.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_CHECK_PERIOD, self._publish_health, clock=steady)
        os.nice(self.niceness)
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        with self.resources, ThreadPoolExecutor(1) as thread:
            working = thread.submit(self.work)
            self.health.start()
            try:
                self._become_ready(executor)
                while self.running and not (working.done() and working.exception()):
                    executor.spin_once(_STOP_DELAY)
            finally:
                self.stop()
            working.result()

    def _become_ready(self, executor: SingleThreadedExecutor) -> None:
        def spin() -> bool:
            executor.spin_once(_MATCH_PERIOD)
            return self.running

        awaited = [stream for stream in self._inputs if stream.is_awaited]
        wait_for_matches(self, self._joined, awaited, spin)
        if self.running:
            self.announce(lifecycle.READY)

    def _publish_health(self) -> None:
        if not self.running:
            return  # Ctrl-C stops all nodes at once, and the others' going is then no fault.
        for stream in self._expected:
            stream.warn_if_silent()
        self.health.publish(self.check())
