"""The four nodes and the emulated hardware on the demo recording, with no need of tf2."""

import contextlib
import signal
import tempfile
from collections.abc import Iterator
from pathlib import Path

from scipy.spatial.transform import Rotation

from tactile_pose_pf.files.stock import DEMO_BAG, DEMO_OBJECT
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.nodes.demo.processes import NodeProcess
from tactile_pose_pf.nodes.demo.schedule import load_schedule
from tactile_pose_pf.nodes.lifecycle import FINISHED

HARDWARE = "emulated_hardware"
NODES = ("tactile_driver", "pose_filter", "tag_ground_truth", "evaluator")


class Rig:
    def __init__(self, parameters: dict[str, object], log_folder: Path) -> None:
        self.nodes: dict[str, NodeProcess] = {}
        self._parameters, self._log_folder = parameters, log_folder

    def start(self, name: str) -> NodeProcess:
        self.nodes[name] = NodeProcess(name, self._parameters, self._log_folder)
        return self.nodes[name]

    def is_playing(self) -> bool:
        """Raises NodeError if any node has failed."""
        return min(node.is_running() for node in self.nodes.values())

    def has_finished(self) -> bool:
        return not self.is_playing() or self.nodes[HARDWARE].has_said(FINISHED)

    def stop(self) -> None:
        """The nodes together, so that none reports another's absence, and the hardware last."""
        readers = [node for name, node in self.nodes.items() if name != HARDWARE]
        for node in readers:
            node.process.send_signal(signal.SIGINT)
        for node in readers:
            node.stop()
        if hardware := self.nodes.get(HARDWARE):
            hardware.stop()


@contextlib.contextmanager
def running_rig(
    out: Path, bag: Path = DEMO_BAG, world_frame: str = "world", **changes: object
) -> Iterator[Rig]:
    """Yields once all is ready. Afterwards the results are in `out`, and logs in `out/logs`."""
    camera = load_schedule(bag, load_hand(), load_object(DEMO_OBJECT), world_frame).camera
    assert camera, "the demo's object has tags, and its recording has ground truth"
    with tempfile.TemporaryDirectory() as ports:
        parameters = {
            "object": DEMO_OBJECT,
            "bag": bag,
            "world_frame": world_frame,
            "palm_source": "topic",
            "publish_tf": False,
            "board_folder": ports,
            "camera_pose": [
                *camera.translation.tolist(),
                *Rotation.from_matrix(camera.rotation).as_euler("xyz").tolist(),
            ],
            "out": out,
        }
        rig = Rig(parameters | changes, out / "logs")
        try:
            # The recording plays once the driver and the filter listen, so the driver is last.
            for wave in ((HARDWARE, *NODES[1:]), NODES[:1]):
                for node in [rig.start(name) for name in wave]:
                    node.wait_until_ready()
            yield rig
        finally:
            rig.stop()
        rig.is_playing()
