"""`make demo`: the four nodes over DDS against emulated hardware, with the error as it goes."""

import json
import os
import signal
import sys
from pathlib import Path

import rclpy
from rclpy.node import Node

from tactile_pose_pf.exits import INTERRUPTED, complain, on_signals
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.messages.convert import to_stamp
from tactile_pose_pf.msg import FilterStatus, PoseError
from tactile_pose_pf.nodes.demo.processes import NodeError, keep_traffic_local, observer
from tactile_pose_pf.nodes.demo.rig import NODES, Rig, running_rig

_PRINT_PERIOD_NS = 9 * NS // 20


def main(out: Path) -> int:
    keep_traffic_local()
    print(f"Starting {', '.join(NODES)} on ROS domain {os.environ['ROS_DOMAIN_ID']}.", flush=True)
    for earlier in ("poses.csv", "metrics.json"):  # Or the evaluator would choose a new folder.
        (out / earlier).unlink(missing_ok=True)
    try:
        with (
            on_signals(signal.default_int_handler),
            observer("demo") as node,
            running_rig(out) as rig,
        ):
            _watch(node, rig)
    except NodeError as error:
        complain(error)
        return 1
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    return _conclude(out)


def _watch(node: Node, rig: Rig) -> None:
    print("An emulated Allegro Hand picks up a cuboid. A camera's late poses help the filter,")
    print("and a second camera reads the cuboid's tags for the truth.\n")
    print(f"{'time':>6}  {'state':<10} {'contacts':>8} {'ADD-S':>9} {'rotation':>10} {'update':>9}")
    errors: list[PoseError] = []
    statuses: dict[int, FilterStatus] = {}

    def on_status(status: FilterStatus) -> None:
        statuses[to_stamp(status.header)] = status

    node.create_subscription(PoseError, "evaluation/error", errors.append, 10)
    node.create_subscription(FilterStatus, "object/status", on_status, 10)
    due_ns = 0
    while not rig.has_finished():
        rclpy.spin_once(node, timeout_sec=0.1)
        if errors and (stamp_ns := to_stamp(errors[-1].header)) >= due_ns and stamp_ns in statuses:
            due_ns = stamp_ns + _PRINT_PERIOD_NS
            seconds = (stamp_ns - to_stamp(errors[0].header)) / NS
            print(_row(seconds, errors[-1], statuses[stamp_ns]), flush=True)


def _row(seconds: float, error: PoseError, status: FilterStatus) -> str:
    return (
        f"{seconds:4.1f} s  {status.state:<10} {status.contacts:8} {error.adds_mm:6.2f} mm "
        f"{error.rotation_deg:6.2f} deg {status.update_ms:6.1f} ms"
    )


def _conclude(out: Path) -> int:
    path = out / "metrics.json"
    summary = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    if not summary.get("errors"):
        complain(f"no pose was scored; see the logs in {out / 'logs'}")
        return 1
    print(
        f"\n{summary['frames']} poses, {summary['paired_frames']} with ground truth: "
        f"median ADD-S {summary['errors']['adds_mm']['median']:.2f} mm (simulated).\n"
        f"Results are in {out}; open {out / 'report.html'}."
    )
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
