"""`python -m tactile_pose_pf` is the `tactile-pose` command."""

import sys

from tactile_pose_pf.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
