"""What an apt install of ROS has, and the development wheels do not: see docs/robot-setup.md."""

import configparser
import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from ament_index_python.packages import get_package_prefix
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
PREFIX = Path(get_package_prefix("tactile_pose_pf"))


@pytest.mark.parametrize("scope", ["PRIVATE", "PUBLIC"])
def test_the_build_takes_a_generator_that_exports_its_headers_or_does_not(scope, tmp_path):
    """Upstream's keeps them private. The wheels' exports NumPy's, from .venv in the checkout."""
    (tmp_path / "bindings.c").touch()
    (tmp_path / "CMakeLists.txt").write_text(f"""
cmake_minimum_required(VERSION 3.16)
project(example C)
add_library(bindings bindings.c)
target_include_directories(bindings {scope} "${{PROJECT_SOURCE_DIR}}/.venv")
add_library(extension bindings.c)
target_link_libraries(extension bindings)
install(TARGETS bindings EXPORT all DESTINATION lib)
install(EXPORT all DESTINATION share)
include("{ROOT}/resource/unexport_headers.cmake")
unexport_headers(bindings)
""")
    subprocess.run(["cmake", "-S", tmp_path, "-B", tmp_path / "build"], check=True)


def test_ubuntus_old_packages_do_not_satisfy_our_requirements():
    """Each of these breaks an import of numba or trimesh, unless pip puts a newer one first."""
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    lines = filter(None, setup["options"]["install_requires"].splitlines())
    floors = {wanted.name: wanted.specifier for wanted in map(Requirement, lines)}
    for name, version in [("coverage", "6.2"), ("coverage", "7.4.4"), ("networkx", "2.4")]:
        assert version not in floors[name]


@pytest.mark.parametrize(
    ("program", "library", "fault"),
    [
        ("lib/tactile_pose_pf/pose_filter", "numba", "ModuleNotFoundError"),
        ("lib/tactile_pose_pf/tactile_driver", "scipy", "AttributeError"),
        ("lib/tactile_pose_pf/evaluator", "rclpy", "ImportError"),
        ("bin/tactile-pose", "numpy", "ValueError"),
    ],
)
def test_a_program_that_lacks_a_library_ends_with_the_command_to_run(
    program, library, fault, tmp_path
):
    (tmp_path / f"{library}.py").write_text(f"raise {fault}('broken\\nbadly')")
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}:{os.environ['PYTHONPATH']}"}
    run = subprocess.run(
        [PREFIX / program, "demo"], env=environment, capture_output=True, text=True
    )
    (line,) = run.stderr.splitlines()
    assert run.returncode == 2 and f"cannot import {library} (broken)" in line
    command = shlex.split(line.rpartition("run: ")[2])
    if library == "rclpy":
        assert command[:2] == ["rosdep", "install"]
    else:
        assert "extras" in subprocess.check_output([*command, "--help"], text=True)


def test_a_missing_extra_names_the_installer_of_this_build(tmp_path):
    (tmp_path / "mujoco.py").write_text("raise ImportError")
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}:{os.environ['PYTHONPATH']}"}
    command = [PREFIX / "bin/tactile-pose", "simulate", "--object=cuboid", f"--out={tmp_path}/bags"]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    installer, extra = shlex.split(run.stderr.rpartition("run: ")[2])
    assert run.returncode == 2 and extra == "sim"
    assert Path(installer).samefile(PREFIX / "lib/tactile_pose_pf/install_libraries")


def make_wheel(folder, name, version, tag="py3-none-any", needs=None):
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / f"{name}-{version}-{tag}.whl", "w") as wheel:
        info = f"{name}-{version}.dist-info"
        wheel.writestr(f"{name}.py", "")
        metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        wheel.writestr(f"{info}/METADATA", metadata + (f"Requires-Dist: {needs}" if needs else ""))
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def install(tmp_path):
    """Run the installer for some requirements, with the folder `index` in place of the network."""
    index = tmp_path / "index"
    make_wheel(index, "numpy", sys.modules["numpy"].__version__)
    for name in ("pytest", "extra"):
        make_wheel(index, name, "99")
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(index), "PIP_CONFIG_FILE": os.devnull}

    def run(requirement, *words, **variables):
        setup, folder = tmp_path / "setup.cfg", tmp_path / "libraries"
        setup.write_text(
            f"[options]\ninstall_requires = {requirement}\n[options.extras_require]\nsim = extra"
        )
        command = [sys.executable, ROOT / "resource/install_libraries.py", *words]
        done = subprocess.run(
            [*command, "--setup", setup, "--into", folder], env=os.environ | offline | variables
        )
        return done.returncode, sorted(path.stem for path in folder.glob("*.py"))

    return run


def test_the_build_installs_nothing_for_a_python_that_has_it_all(install):
    assert install("pytest>=8", "--if-needed") == (0, [])


def test_libraries_are_installed_whole_and_kept_when_an_update_fails(install):
    assert install("pytest>=99", "sim", "--if-needed") == (0, ["extra", "numpy", "pytest"])
    assert install("pytest>=100", "--if-needed") == (1, ["extra", "numpy", "pytest"])
    assert install("pytest>=99", "--if-needed") == (0, ["extra", "numpy", "pytest"])


def test_wheels_fetched_elsewhere_install_with_no_index_whatever_place_pip_is_set_to(
    install, tmp_path
):
    wheels = tmp_path / "my wheels"
    assert install("pytest>=99", "sim", "--download", wheels) == (0, [])
    shutil.rmtree(tmp_path / "index")
    places = {"PIP_USER": "1", "PIP_PREFIX": str(tmp_path / "a"), "PIP_ROOT": str(tmp_path / "b")}
    assert install("pytest>=99", "--from", wheels, **places) == (0, ["extra", "numpy", "pytest"])
    assert install("pytest>=99", "--if-needed") == (0, ["extra", "numpy", "pytest"])
    assert install("pytest>=99", "--from", tmp_path / "absent")[0] == 2


def test_wheels_are_fetched_for_the_robots_python_and_processor(install, tmp_path):
    index, tag = tmp_path / "index", "cp310-cp310-manylinux_2_28_aarch64"
    make_wheel(index, "numpy", "1.26.4", tag)
    make_wheel(index, "native", "1", tag, needs='extra; platform_machine == "aarch64"')
    make_wheel(index, "native", "2", "cp312-cp312-manylinux_2_28_aarch64")
    make_wheel(index, "native", "3", "cp310-cp310-manylinux_2_28_x86_64")
    make_wheel(index, "native", "4", "cp310-cp310-manylinux_2_39_aarch64")
    robot = "--ros=humble", "--machine=aarch64"
    assert install("native", "--download", tmp_path / "wheels", *robot)[0] == 0
    fetched = {path.name.split("-")[0]: path.name for path in tmp_path.glob("wheels/*.whl")}
    assert sorted(fetched) == ["extra", "native", "numpy"]
    assert fetched["native"] == f"native-1-{tag}.whl" and "-1." in fetched["numpy"]
