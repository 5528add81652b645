"""Atomic writes, the cache of arrays, and the cache of compiled kernels."""

import os
import runpy
import tempfile

import numpy as np
import pytest
from numba.core.codegen import CPUCodegen

from tactile_pose_pf import progress
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.atomic import refuse_overwriting, replacing, write_text
from tactile_pose_pf.files.cache import cache_folder, cached


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TACTILE_POSE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def unwritable(tmp_path, monkeypatch):
    """No cache folder can be made, even by root."""
    (tmp_path / "file").touch()
    for name in ("TACTILE_POSE_CACHE", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "file"))


def was_built(value=1, recipe="double-1"):
    builds = []

    def build():
        builds.append(value)
        return {"twice": np.full(100, 2 * value)}

    assert (cached(recipe, [np.array([value])], build)["twice"] == 2 * value).all()
    return bool(builds)


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    write_text(path := tmp_path / "results/poses.csv", "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
    with pytest.raises(InputError, match="cannot write"):
        write_text(path / "below a file", "")


def test_an_input_is_never_an_output(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "bags")
    refuse_overwriting([tmp_path / "out"], [tmp_path / "bags/one"])
    for output in ("bags/one", "bags", "link/one"):
        with pytest.raises(InputError, match="would overwrite an input"):
            refuse_overwriting([tmp_path / output], [tmp_path / "bags/one"])


def test_the_cache_is_keyed_by_content_and_recipe(folder):
    assert [was_built(), was_built(), was_built(2), was_built(1, "double-2")] == [
        True,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize(
    "damage", [lambda d: b"", lambda d: d[:-30], lambda d: d[:500] + b"\xff" + d[501:]]
)
def test_a_damaged_entry_is_rebuilt(damage, folder):
    was_built()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [was_built(), was_built()] == [True, False]


def test_a_pickle_in_the_cache_is_not_loaded(folder):
    was_built()
    np.savez(next(folder.iterdir()), twice=np.full(100, 2, object))
    assert was_built()


def test_with_no_home_the_cache_goes_to_a_private_temporary_folder(
    unwritable, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert [was_built(), was_built()] == [True, False]
    assert cache_folder().stat().st_mode & 0o777 == 0o700


def test_another_users_folder_is_not_trusted(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(os, "getuid", lambda: 54321)
    assert cache_folder() is None


def test_everything_runs_with_nowhere_to_write(unwritable, run_kernel):
    assert [was_built(), was_built()] == [True, True]
    assert run_kernel() == (6, False)


@pytest.fixture
def run_kernel(tmp_path):
    """Import a kernel afresh that calls one from another file. Gives (result, came from cache)."""

    def run(factor=2):
        head = "from tactile_pose_pf.compiled import kernel\n@kernel\n"
        (tmp_path / "inner.py").write_text(f"{head}def inner(x): return {factor} * x")
        (tmp_path / "outer.py").write_text(f"{head}def outer(x): return inner(x)")
        inner = runpy.run_path(str(tmp_path / "inner.py"), run_name=__name__)["inner"]
        outer = runpy.run_path(str(tmp_path / "outer.py"), {"inner": inner}, __name__)["outer"]
        return outer(3), bool(outer.stats.cache_hits)

    return run


def test_kernels_are_cached_until_one_that_they_call_changes(folder, run_kernel):
    assert [run_kernel(), run_kernel(), run_kernel(5)] == [(6, False), (6, True), (15, False)]


def run_copy(folder, factor=2):
    """A kernel that reads a constant from elsewhere, in a new file. As `run_kernel` gives."""
    folder.mkdir()
    head = "from tactile_pose_pf.compiled import kernel\n@kernel\n"
    (folder / "k.py").write_text(f"{head}def times(x): return FACTORS[0] * x")
    times = runpy.run_path(str(folder / "k.py"), {"FACTORS": (factor,)}, __name__)["times"]
    return times(3), bool(times.stats.cache_hits)


def test_a_copy_of_the_source_shares_the_cache_until_a_constant_changes(folder, tmp_path):
    runs = [run_copy(tmp_path / "clone"), run_copy(tmp_path / "install")]
    assert [*runs, run_copy(tmp_path / "edited", 5)] == [(6, False), (6, True), (15, False)]


def test_code_for_another_processor_is_left_alone_and_kept(folder, tmp_path, monkeypatch):
    assert run_copy(tmp_path / "first") == (6, False)
    with monkeypatch.context() as patch:
        patch.setattr(CPUCodegen, "magic_tuple", lambda _: ("x86_64", "another", "+avx1024"))
        assert run_copy(tmp_path / "other") == (6, False)
    assert run_copy(tmp_path / "again") == (6, True)


def test_progress_is_shown_while_compiling_and_not_while_loading(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "_PERIOD", 0.0)
    compiling, loading = [], []
    with progress.progress_to(compiling.append):
        run_copy(tmp_path / "first")
    with progress.progress_to(loading.append):
        run_copy(tmp_path / "second")
    assert progress.COMPILING_LINE in compiling[-1] and loading == []


def test_progress_counts_nested_kernels_and_only_the_time_spent_on_them():
    clock, lines = [0.0], []
    counter = progress.CompileProgress(lambda: clock[0])
    begin, end = counter.begin, counter.end
    with progress.progress_to(lines.append):
        for clock[0], step in [
            (0, begin),
            (3, end),
            (60, begin),
            (61, begin),
            (63, end),
            (64, end),
        ]:
            step()
    assert len(lines) == 1 and "2 kernels in 6 s" in lines[0] and "tactile-pose compile" in lines[0]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_kernel_is_compiled_again(suffix, folder, run_kernel):
    run_kernel()
    for file in folder.rglob(f"*.{suffix}"):
        file.write_bytes(file.read_bytes()[:40])
    assert [run_kernel(), run_kernel()] == [(6, False), (6, True)]
