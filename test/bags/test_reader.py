"""Bags written by rosbags, then handled as disks, recorders and people handle them."""

import shutil
import sqlite3

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from tactile_pose_pf.bags.layout import bag_name
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.messages import catalog, compose

MCAP, SQLITE = StoragePlugin.MCAP, StoragePlugin.SQLITE3
COUNT = 200
FORMATS = [
    pytest.param(plugin, mode, id=f"{plugin.name}-{mode.name}")
    for plugin in (MCAP, SQLITE)
    for mode in CompressionMode
    if (plugin, mode) != (SQLITE, CompressionMode.STORAGE)
]


def values(n):
    return np.random.default_rng(n).random(1000)  # Too random to compress, so bags have chunks.


def record(folder, plugin=MCAP, mode=CompressionMode.NONE, numbers=range(COUNT), garbled=()):
    store = catalog.typestore()
    writer = Writer(folder, version=8, storage_plugin=plugin)
    writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        topic = writer.add_connection("/joints", catalog.JOINTS, typestore=store)
        for n in numbers:
            data = store.serialize_cdr(compose.joints(n, [], values(n)), catalog.JOINTS)
            writer.write(topic, n, data[:40] if n in garbled else data)
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def read(path):
    """The numbers of the messages, each checked against what was written, and the losses."""
    with open_bag(path) as bag:
        found = list(bag.messages(["/joints"]))
        assert all(np.array_equal(message.position, values(n)) for _, n, message in found)
        return [n for _, n, _ in found], bag.losses


@pytest.mark.parametrize(("plugin", "mode"), FORMATS)
def test_a_bag_reads_as_a_folder_or_a_bare_file_at_any_path(tmp_path, plugin, mode):
    record(tmp_path / "bag", plugin, mode, range(20))
    folder = (tmp_path / "bag").rename(tmp_path / "prise n°1 é? 100% #2")
    for path in (folder, *folder.iterdir()):
        assert read(path) == (list(range(20)), [])


@pytest.mark.parametrize(("plugin", "mode"), FORMATS)
def test_a_bag_cut_short_gives_what_came_before_and_says_so(tmp_path, plugin, mode):
    file = record(tmp_path / "bag", plugin, mode)
    (tmp_path / "bag/metadata.yaml").unlink()
    file.write_bytes(file.read_bytes()[: int(0.6 * file.stat().st_size) // 4096 * 4096])
    numbers, losses = read(tmp_path / "bag")
    assert 0.45 * COUNT < len(numbers) < 0.65 * COUNT
    assert numbers == list(range(len(numbers)))
    assert "no usable metadata.yaml" in losses[0]
    assert f"{file.name} is cut short" in losses[1]


@pytest.mark.parametrize("plugin", [MCAP, SQLITE])
def test_damage_anywhere_is_at_worst_an_input_error(tmp_path, plugin):
    file = record(tmp_path / "bag", plugin, numbers=range(6))
    whole, random, survivors = file.read_bytes(), np.random.default_rng(0), 0
    for trial in range(90):
        at = random.integers(len(whole) if trial % 2 else 2000)
        tails = (b"", bytes(len(whole) - at), random.bytes(30) + whole[at + 30 :])
        file.write_bytes(whole[:at] + tails[trial % 3])
        try:
            with open_bag(file) as bag:
                found = list(bag.messages(bag.types))
        except InputError:
            continue
        survivors += len(found)
        if trial % 3 == 0:  # Only cut short, so what is read must be whole.
            assert all(np.array_equal(message.position, values(n)) for _, n, message in found)
    assert survivors >= 6 * 30


@pytest.mark.parametrize("plugin", [MCAP, SQLITE])
def test_messages_come_in_time_order_however_they_were_written(tmp_path, plugin):
    record(tmp_path / "bag", plugin, numbers=[*range(1, COUNT, 2), *range(0, COUNT, 2)])
    assert read(tmp_path / "bag") == (list(range(COUNT)), [])


def test_split_parts_play_in_order_and_a_missing_one_is_named(tmp_path):
    (folder := tmp_path / "split").mkdir()
    for n in range(12):
        record(tmp_path / f"part{n}", numbers=[n]).rename(folder / f"run_{n}.mcap")
    assert read(folder)[0] == list(range(12))
    listed = ", ".join(f"run_{n}.mcap" for n in range(12))
    (folder / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information: {{relative_file_paths: [{listed}]}}"
    )
    (folder / "run_3.mcap").unlink()
    (folder / "run_11.mcap").write_bytes(b"")
    assert read(folder) == (
        [0, 1, 2, *range(4, 11)],
        ["the part 'run_3' is missing", "run_11.mcap is neither MCAP nor sqlite3"],
    )


def test_a_bag_needs_no_type_definitions(tmp_path):
    file = record(tmp_path / "bag", SQLITE, numbers=range(3))
    database = sqlite3.connect(file)
    database.executescript("DROP TABLE message_definitions; DROP TABLE schema;")
    database.close()
    assert read(file) == ([0, 1, 2], [])


def test_messages_still_in_the_write_ahead_log_are_read_and_the_bag_is_untouched(tmp_path):
    database = sqlite3.connect(record(tmp_path / "live", SQLITE, numbers=range(3)))
    database.execute("PRAGMA journal_mode = WAL")
    with database:
        database.execute(
            "INSERT INTO messages SELECT id + 3, topic_id, timestamp, data FROM messages"
        )
    shutil.copytree(tmp_path / "live", tmp_path / "bag")
    database.close()
    before = {path: path.read_bytes() for path in (tmp_path / "bag").iterdir()}
    assert read(tmp_path / "bag") == ([0, 0, 1, 1, 2, 2], [])
    assert {path: path.read_bytes() for path in (tmp_path / "bag").iterdir()} == before


def test_a_garbled_message_costs_only_itself(tmp_path):
    record(tmp_path / "bag", numbers=range(4), garbled=[1])
    assert read(tmp_path / "bag") == (
        [0, 2, 3],
        [f"1 messages on /joints are not a valid {catalog.JOINTS}"],
    )


def test_what_is_no_bag_is_refused(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "one.mcap").write_text("notes")
    (tmp_path / "two.db3").write_text("notes")
    for name, cause in (
        ("absent", "no such file"),
        ("empty", "no .mcap or .db3"),
        ("one.mcap", "not a ROS 2 bag"),
        (".", "several bags; name one of one, two"),
    ):
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)


def test_a_bag_is_named_by_its_folder_or_its_file_without_suffixes(tmp_path):
    (tmp_path / "run.2").mkdir()
    paths = ("run.2", "run.2/metadata.yaml", "run.2/a_0.db3.zstd", "b.v1.MCAP")
    assert [bag_name(tmp_path / path) for path in paths] == ["run.2", "run.2", "a_0", "b.v1"]
