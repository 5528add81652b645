"""Point the ROS wheels' CMake files at this Python's headers, not those of their build machine."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

FOLDERS = {
    r'/opt/python/[^;"]+/include/python[\d.]+': sysconfig.get_path("include"),
    r'/opt/python/[^;"]+/numpy/_?core/include': np.get_include(),
}

for path in Path(sys.prefix).glob("share/*/cmake/*.cmake"):
    text = path.read_text(encoding="utf-8")
    for theirs, ours in FOLDERS.items():
        text = re.sub(theirs, ours, text)
    path.write_text(text, encoding="utf-8")
