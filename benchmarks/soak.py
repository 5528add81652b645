"""The four nodes on a looping recording, with the boards unplugged and each node killed in turn.

Run it in the workspace that `make build` makes. The status is 1 unless tracking resumes each time,
no NaN is published and memory stays flat.
"""

import argparse
import signal
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.node import Node
from std_srvs.srv import Trigger
from tactile_pose_pf.msg import FilterStatus, PoseError, TaxelArray

from tactile_pose_pf.messages.convert import to_stamp
from tactile_pose_pf.nodes.demo.processes import keep_traffic_local, observer
from tactile_pose_pf.nodes.demo.rig import HARDWARE, NODES, Rig, running_rig
from tactile_pose_pf.nodes.lifecycle import READY

FAULTS = ("boards", *NODES)
OUTAGE, PATIENCE = 2.0, 60.0  # Seconds.
GOOD_MM = 4.0
MOST_GROWTH = 0.05
TOPICS = {
    "tactile/taxels": TaxelArray,
    "object/pose": PoseWithCovarianceStamped,
    "object/status": FilterStatus,
    "ground_truth/pose": PoseStamped,
    "evaluation/error": PoseError,
}


def is_finite(value: Any) -> bool:
    if hasattr(value, "get_fields_and_field_types"):
        return all(is_finite(getattr(value, name)) for name in value.get_fields_and_field_types())
    if isinstance(value, list):
        return all(map(is_finite, value))
    return isinstance(value, str) or bool(np.isfinite(value).all())


class Soak:
    def __init__(self, node: Node, rig: Rig) -> None:
        self.messages = self.not_finite = 0
        self.memory: dict[tuple[str, int], list[float]] = defaultdict(list)  # MB, by process
        self._node, self._rig = node, rig
        self._newest: dict[type, Any] = {}
        for topic, kind in TOPICS.items():
            node.create_subscription(kind, topic, self._on_message, 30)
        node.create_timer(1.0, self._sample_memory)

    def spin(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        deadline = time.monotonic() + seconds
        while not until() and time.monotonic() < deadline and self._rig.is_playing():
            rclpy.spin_once(self._node, timeout_sec=0.1)
        return until()

    def interrupt(self, what: str) -> float | None:
        """Take something away for a while. Returns how long tracking then took to resume."""
        if what == "boards":
            self._call("unplug")
            self.spin(OUTAGE)
            self._call("plug")
        else:
            self._rig.nodes.pop(what).stop(signal.SIGKILL)
            self.spin(OUTAGE)
            self._rig.start(what)
        back_ns = time.time_ns()
        resumed = self.spin(PATIENCE, lambda: self._is_tracking_since(back_ns))
        for node in () if resumed else self._rig.nodes.values():
            print(*node.output.splitlines()[-4:], sep="\n")
        return 1e-9 * (time.time_ns() - back_ns) if resumed else None

    def _is_tracking_since(self, stamp_ns: int) -> bool:
        """A small error needs all four nodes at work."""
        error, status = self._newest.get(PoseError), self._newest.get(FilterStatus)
        return (
            all(message and to_stamp(message.header) > stamp_ns for message in (error, status))
            and status.state == FilterStatus.TRACKING
            and error.adds_mm < GOOD_MM
        )

    def _call(self, service: str) -> None:
        client = self._node.create_client(Trigger, f"{HARDWARE}/{service}")
        answered = self.spin(PATIENCE, client.service_is_ready) and self.spin(
            PATIENCE, client.call_async(Trigger.Request()).done
        )
        if not answered:
            raise SystemExit(f"{HARDWARE}/{service} did not answer")

    def _on_message(self, message: Any) -> None:
        self._newest[type(message)] = message
        self.messages += 1
        self.not_finite += not is_finite(message)

    def _sample_memory(self) -> None:
        for name, node in self._rig.nodes.items():
            status = Path(f"/proc/{node.process.pid}/status").read_text()
            if name in NODES and "VmRSS:" in status and node.has_said(READY):
                kilobytes = int(status.split("VmRSS:")[1].split()[0])
                self.memory[name, node.process.pid].append(kilobytes / 1024)


def memory_is_flat(memory: dict[tuple[str, int], list[float]], name: str) -> bool:
    """Compare the second and the last quarter of the node's longer life; the first is warm-up."""
    life = max((sizes for (node, _), sizes in memory.items() if node == name), key=len)
    _, early, _, late = map(np.median, np.array_split(life, 4))
    print(f"{name}: {early:.1f} MB, then {late:.1f} MB, in a life of {len(life)} s")
    return bool(late <= early * (1 + MOST_GROWTH))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=600, help="seconds; default: 600")
    duration = parser.parse_args().duration
    keep_traffic_local()
    with (
        tempfile.TemporaryDirectory() as out,
        observer("soak") as node,
        running_rig(Path(out, "soak"), loop=True) as rig,
    ):
        soak, start, resumed = Soak(node, rig), time.monotonic(), []
        for number, what in enumerate(FAULTS, 1):
            soak.spin(start + duration * number / (len(FAULTS) + 1) - time.monotonic())
            resumed.append(delay := soak.interrupt(what))
            outcome = "never resumed" if delay is None else f"resumed after {delay:.1f} s"
            print(f"{what} taken away: tracking {outcome}", flush=True)
        soak.spin(start + duration - time.monotonic())
    print(f"{soak.not_finite} of {soak.messages} messages held NaN or infinity")
    flat = [memory_is_flat(soak.memory, name) for name in NODES]
    passed = None not in resumed and not soak.not_finite and all(flat)
    print("passed" if passed else "FAILED")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
