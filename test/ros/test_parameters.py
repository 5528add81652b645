import contextlib
import os
import signal
import subprocess
from dataclasses import fields
from pathlib import Path

import pytest
import rclpy
from ament_index_python.packages import get_package_prefix
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.parameters import TAKEN, Parameters
from tactile_pose_pf.nodes.demo.processes import NodeProcess


@contextlib.contextmanager
def configured(name, *assignments):
    arguments = ["--ros-args", *(word for one in assignments for word in ("-p", one))]
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = BaseNode(name)
        yield node
        node.destroy_node()
    finally:
        rclpy.shutdown()


@pytest.mark.parametrize(("text", "number"), [("1", 1.0), ("5e-06", 5e-06), ("'5e-06'", 5e-06)])
def test_numbers_are_read_as_numbers(text, number):
    with configured("pose_filter", f"max_lag:={text}") as node:
        assert node.given.max_lag == node.get_parameter("max_lag").value == number
        assert node.get_parameter("max_lag").type_ == Parameter.Type.DOUBLE


@pytest.mark.parametrize(
    ("assignment", "complaint"),
    [
        ("metod:=paper", "unknown parameter 'metod'; did you mean 'method'"),
        ("sync.max_wiat:=0.1", "did you mean 'sync.max_wait'"),
        ("max_shift:=0.1", "did you mean 'prior.max_shift'"),
        ("method:=papr", "did you mean 'paper'"),
        ("prior.max_shift:=5", "prior.max_shift: 5 is outside"),
        ("seed:=1.5", "seed: expected a whole number"),
        ("config:=nowhere.yaml", "nowhere.yaml"),
    ],
)
def test_a_wrong_parameter_is_refused_with_the_cause(assignment, complaint):
    with pytest.raises(InputError, match=complaint), configured("pose_filter", assignment):
        pass


def test_a_parameter_overrides_the_settings_file(tmp_path):
    (tmp_path / "mine.yaml").write_text("sync: {max_wait: 0.2, max_gap: 0.3}")
    with configured("tactile_driver", f"config:={tmp_path}/mine.yaml", "sync.max_gap:=1") as node:
        assert (node.settings.sync.max_wait, node.settings.sync.max_gap) == (0.2, 1.0)
        assert node.get_parameter("sync.max_wait").value == 0.2


@pytest.mark.parametrize("name", TAKEN)
def test_parameters_have_descriptions_and_ranges_and_only_the_object_can_be_set(name):
    with configured(name) as node:
        declared = [n for n in node.get_parameters_by_prefix("") if n.split(".")[0] in TAKEN[name]]
        assert {key.split(".")[0] for key in declared} == set(TAKEN[name])
        for key, about in zip(declared, node.describe_parameters(declared), strict=True):
            ranged = bool(about.floating_point_range or about.integer_range)
            switches = key == "object" and name != "emulated_hardware"
            assert about.description and about.read_only != switches, key
            assert ranged == (type(node.get_parameter(key).value) in (int, float)), key


def test_the_reference_lists_every_parameter():
    text = (Path(__file__).parents[2] / "docs" / "ros-reference.md").read_text()
    assert [field.name for field in fields(Parameters) if f"| `{field.name}` |" not in text] == []


def test_a_node_starts_with_no_home_and_ends_on_bad_input_with_one_line_and_status_2():
    node = f"{get_package_prefix('tactile_pose_pf')}/lib/tactile_pose_pf/evaluator"
    homeless = {k: v for k, v in os.environ.items() if k not in ("HOME", "ROS_HOME", "ROS_LOG_DIR")}
    command = [node, "--ros-args", "-p", "object:=lost cup.yaml"]
    ran = subprocess.run(command, env=homeless, capture_output=True, text=True, timeout=120)
    assert ran.returncode == 2
    assert ran.stderr.startswith("evaluator: lost cup.yaml") and ran.stderr.count("\n") == 1


def test_compiling_logs_progress_and_a_signal_leaves_no_traceback(probe, tmp_path, monkeypatch):
    monkeypatch.setenv("TACTILE_POSE_CACHE", str(tmp_path / "empty"))
    node = NodeProcess("pose_filter", {"object": "cuboid", "publish_tf": False}, tmp_path)
    probe.until(lambda: "kernels in" in node.output or not node.is_running(), 300)
    assert "[pose_filter]: Compiling for this machine" in node.output
    assert node.stop(signal.SIGINT) == 0 and "Traceback" not in node.output
