"""The plain Python package, for pip. colcon builds from CMakeLists.txt instead."""

from xml.etree import ElementTree

from setuptools import find_namespace_packages, setup

manifest = ElementTree.parse("package.xml")
# Bags are read and written without ROS, from the same message definitions.
messages = "tactile_pose_pf.data.msg"

setup(
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    packages=[
        *find_namespace_packages(include=["tactile_pose_pf*"], exclude=["*.__pycache__"]),
        messages,
    ],
    package_dir={"tactile_pose_pf": "tactile_pose_pf", messages: "msg"},
    package_data={"": ["*"]},
)
