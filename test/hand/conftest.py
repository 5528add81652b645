import pytest

from tactile_pose_pf.hand.hand_file import load_hand

FILES = {
    "hand.urdf": """<?xml version="1.0"?>
<robot name="finger">
  <link name="palm"><collision><geometry><box size="0.02 0.04 0.06"/></geometry></collision></link>
  <link name="finger"/>
  <joint name="knuckle" type="revolute">
    <parent link="palm"/><child link="finger"/><origin xyz="0 0 0.1"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="1" effort="1" velocity="1"/>
  </joint>
</robot>
""",
    "pad.csv": "x,y,z,nx,ny,nz\n0.0,0.0,0.005,0,0,1\n0.0025,0.0,0.0,1,0,0\n",
    "hand.yaml": """urdf: hand.urdf
root_link: palm
modules:
  - {name: tip, link: finger, taxels: pad.csv, xyz: [0, 0, 0.05]}
  - {name: base, link: palm, taxels: pad.csv}
""",
}


@pytest.fixture
def small_hand(tmp_path):
    """Load a one-joint hand, after replacing text in its files or saving them another way."""

    def load(*replacements, more="", save=str.encode):
        for name, text in FILES.items():
            for old, new in replacements:
                text = text.replace(old, new)
            (tmp_path / name).write_bytes(save(text + more * (name == "hand.yaml")))
        return load_hand(tmp_path / "hand.yaml")

    return load
