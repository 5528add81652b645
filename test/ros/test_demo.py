import json
import subprocess
import sys


def test_the_live_demo_prints_the_error_and_leaves_its_results(tmp_path):
    out = tmp_path / "démo results"
    command = [sys.executable, "-m", "tactile_pose_pf.nodes.demo", out]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=600, cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.count(" deg ") > 5
    summary = json.loads((out / "metrics.json").read_text())
    assert summary["paired_frames"] > 100 and summary["final_state"] == "tracking"
    assert summary["errors"]["adds_mm"]["median"] < 4
    assert "Traceback" not in "".join(log.read_text() for log in out.glob("logs/*.log"))
