"""A hand that is nothing like an Allegro, and objects small enough to prepare quickly."""

import numpy as np
import pytest
import trimesh

from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import load_hand

JAW = """
  <link name="{name}"/>
  <joint name="{name} &amp; rail" type="prismatic">
    <parent link="base"/><child link="{name}"/><origin xyz="{x} 0 0.06"/><axis xyz="{sign} 0 0"/>
    <limit lower="0" upper="0.04"/>{mimic}
  </joint>"""


@pytest.fixture(scope="session")
def gripper_file(tmp_path_factory):
    """Two sliding jaws, one following the other, with pads and no links for a load to hide on."""
    folder = tmp_path_factory.mktemp("gripper")
    mimic = '<mimic joint="left &amp; rail"/>'
    jaws = JAW.format(name="left", x=-0.045, sign=1, mimic="")
    jaws += JAW.format(name="right", x=0.045, sign=-1, mimic=mimic)
    (folder / "gripper.urdf").write_text(f'<robot name="g"><link name="base"/>{jaws}</robot>')
    grid = np.linspace(-0.009, 0.009, 7)
    rows = "".join(f"{x},{y},0,0,0,1\n" for x in grid for y in grid)
    (folder / "pad.csv").write_text(f"x,y,z,nx,ny,nz\n{rows}")
    (folder / "gripper.yaml").write_text(
        "urdf: gripper.urdf\nroot_link: base\njoint_offsets: {left & rail: 0.003}\nmodules:\n"
        "  - {name: a, link: left, taxels: pad.csv, rpy: [0, 1.570796, 0], gain: 0.5}\n"
        "  - {name: b, link: right, taxels: pad.csv, rpy: [0, -1.570796, 0],\n"
        "     force_signs: [-1, 1, 1], resultant_signs: [1, -1, 1]}\n"
    )
    return folder / "gripper.yaml"


@pytest.fixture(scope="session")
def gripper(gripper_file):
    return load_hand(gripper_file)


@pytest.fixture(scope="session")
def block_file(tmp_path_factory):
    """Its origin lies well outside it."""
    folder = tmp_path_factory.mktemp("block")
    mesh = trimesh.creation.box((0.03, 0.04, 0.06)).apply_translation((0.5, -0.2, 0.1))
    mesh.export(folder / "block.stl")
    (folder / "block.yaml").write_text("mesh: block.stl\nmass: 0.2\nvoxel: 0.004\n")
    return folder / "block.yaml"


@pytest.fixture(scope="session")
def block(block_file):
    return load_object(block_file)
