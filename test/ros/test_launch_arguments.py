"""What the launch files make of their arguments. These tests need no `launch`."""

import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.nodes.common.parameters import Parameters
from tactile_pose_pf.nodes.launching import arguments, parameters, topics
from tactile_pose_pf.nodes.launching.topics import Scope
from tactile_pose_pf.pipeline.settings import Settings

ROOT = Path(__file__).parents[2]
GROUPS = arguments.setting_groups(ROOT / "config")


def given(**configurations):
    return arguments.read_arguments(configurations, arguments.ARGUMENTS, GROUPS)


def test_every_parameter_and_group_of_settings_can_be_given():
    set_otherwise = {"tag_source", "bag", "loop"}  # By ground_truth, and by demo.launch.py.
    names = {field.name for field in fields(Parameters)} - set_otherwise
    assert set(arguments.PARAMETERS) == names | {"use_sim_time"}
    assert set(vars(Settings())) == GROUPS


def test_the_manual_lists_every_argument():
    page = (ROOT / "docs/launch.md").read_text(encoding="utf-8")
    assert [name for name in arguments.ARGUMENTS if f"`{name}`" not in page] == []


def test_only_our_own_arguments_reach_the_nodes():
    theirs = {"arm.speed": "1", "ros_remaps": [("a", "b")], "record": "bag"}
    ours = {"max_lag": "0.2", "default.particles": "300", "object": "007"}
    chosen = given(**theirs, **ours, use_sim_time="True")
    assert parameters.parameters_of("/pose_filter", [], chosen) == ours | {"use_sim_time": True}


def test_flags_and_choices_take_any_case_but_no_other_word():
    chosen = given(rviz="True", ground_truth="TF", on_failure="Respawn")
    assert (chosen["rviz"], chosen["ground_truth"], chosen["on_failure"]) == (
        "true",
        "tf",
        "respawn",
    )
    with pytest.raises(InputError, match="rviz: expected true or false"):
        given(rviz="maybe")


@pytest.mark.parametrize(("standalone", "count"), [(True, 2), (False, 1)])
def test_an_ignored_argument_is_named_unless_it_may_be_a_bringups(standalone, count):
    words = ["world_frme:=map", "arm_ip:=x", "seed:=1", "launch-prefix:=gdb"]
    lines = list(arguments.ignored_arguments(words, given(), standalone))
    assert len(lines) == count and "did you mean 'world_frame'" in lines[0]


def test_arguments_override_a_nodes_section_which_overrides_wildcards(tmp_path):
    (path := tmp_path / "params.yaml").write_text("""
left:
  pose_filter:
    ros__parameters: {seed: 1, max_lag: 1, default: {particles: 300}}
/*/evaluator:
  ros__parameters: {seed: 4}
/**:
  ros__parameters: {seed: 2, world_frame: map, camera_pose: [0, 0, 1, 0, 0, 0]}
""")
    sections = parameters.read_sections(str(path))
    shared = {"seed": "2", "world_frame": "map", "camera_pose": "0 0 1 0 0 0", "max_lag": "3"}

    def of(node):
        return parameters.parameters_of(node, sections, given(max_lag="3"))

    assert of("/left/pose_filter") == shared | {"seed": "1", "default.particles": "300"}
    assert of("/left/evaluator") == shared | {"seed": "4"}
    assert of("/pose_filter") == of("/evaluator") == of("/robot/left/evaluator") == shared


def test_a_settings_file_given_as_a_parameter_file_is_refused():
    with pytest.raises(InputError, match=r"default\.yaml: has no 'ros__parameters'.*config:="):
        parameters.read_sections(str(ROOT / "config/default.yaml"))


def test_the_recorder_names_its_topics_as_every_release_accepts():
    command = topics.record_command(given(record="bag", camera_topic="/seen"), Scope("/left"))
    assert command[:-1] == ["ros2", "bag", "record", "--output", "bag", "--regex"]
    wanted = ["/left/tactile/reading", "/allegroHand_0/joint_states", "/seen", "/tf", "/tf_static"]
    others = ["/right/tactile/reading", "/left/tactile/taxels", "/tf_old", "/arm/tf"]
    assert [topic for topic in wanted + others if re.search(command[-1], topic)] == wanted


def test_the_player_sends_inputs_where_the_nodes_listen_and_plays_no_output():
    chosen = given(joint_states="joints") | {"bag": "bag", "rate": "1", "loop": "false"}
    command = topics.play_command(chosen, Scope("/left"))
    assert "/joint_states:=/left/joints" in command
    assert "/object/camera_pose:=/left/object/camera_pose" in command
    assert not any(word.endswith(("object/pose", "tactile/taxels")) for word in command)


def test_in_isolation_the_player_and_the_nodes_meet_under_the_root_and_nowhere_else():
    chosen = given(camera_topic="/seen", ground_truth="topic")
    scope = Scope("/left", topics.REPLAY_ROOT)
    command = topics.play_command(chosen | {"bag": "bag", "rate": "1", "loop": "false"}, scope)
    played = command[command.index("--topics") + 1 : command.index("--remap")]
    renamed = dict(rule.split(":=") for rule in command[command.index("--remap") + 1 :])
    assert all(renamed.get(t, t).startswith("/tactile_replay/") for t in [*played, "/clock"])
    heard = dict(topics.remappings(chosen, scope))
    for own, recorded in [
        ("joint_states", "/allegroHand_0/joint_states"),
        ("joint_states", "/tactile_demo/left/joint_states"),
        ("object/camera_pose", "/seen"),
        ("/tf_static", "/tf_static"),
        ("/tf", "/tactile_demo/tf"),
    ]:
        assert recorded in played and renamed[recorded] == heard[own]
    assert heard["/diagnostics"] == "/tactile_replay/diagnostics"


@pytest.mark.parametrize("text", ["~", "[1", "a: b", "2024-01-01", "2024-13-01"])
def test_a_value_at_which_launch_would_raise_an_error_is_refused_first(text):
    sections = [("/**", {"start_type_description_service": text})]
    with pytest.raises(InputError, match="start_type_description_service: cannot read"):
        parameters.parameters_of("/pose_filter", sections, given())


def test_reading_the_arguments_needs_only_the_libraries_that_rosdep_brings():
    program = """
import sys
before = set(sys.modules)
import tactile_pose_pf.nodes.launching.parameters, tactile_pose_pf.nodes.launching.topics
import tactile_pose_pf.hand.document
found = {name for name in set(sys.modules) - before if getattr(sys.modules[name], "__file__", "")}
print(*sorted({name.split(".")[0] for name in found} - sys.stdlib_module_names))
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert [name for name in loaded if name[0] != "_"] == ["numpy", "tactile_pose_pf", "yaml"]
