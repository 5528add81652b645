"""The driver against the emulated boards, over pseudo-terminals."""

import concurrent.futures
import itertools
import threading
import time

import numpy as np
import pytest
from paxini_sdk import HighSpeedHandBoard

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.paxini import wire
from tactile_pose_pf.paxini.board import FLAGGED, RECONNECTIONS
from tactile_pose_pf.paxini.decoder import BAD_CHECKSUM
from tactile_pose_pf.paxini.payload import payload_size
from tactile_pose_pf.paxini.stream import ReadingStream, StreamSettings
from tactile_pose_pf.sim.board import EmulatedBoards

FINGERS = 816  # Taxels on the first board.


def same(got, sent):
    return (
        got.modules == sent.modules
        and np.array_equal(got.forces, sent.forces)
        and np.array_equal(got.resultants, sent.resultants)
    )


@pytest.fixture
def stream(hand, boards, wait_until):
    with ReadingStream(hand, ports=boards.ports) as opened:
        wait_until(lambda: all(board.firmware.pushing for board in boards.plugged.values()))
        yield opened


@pytest.fixture
def comes_through(boards, stream, wait_until):
    """Keep sending a reading until the stream gives it, or `expected`."""

    def check(sent, expected=None):
        wait_until(
            lambda: any(same(got, expected or sent) for got in stream.read(0.02)),
            lambda: boards.send(sent),
        )

    return check


def test_two_boards_merge_into_the_reading_that_was_sent(stream, comes_through, make_reading):
    comes_through(make_reading(0))
    for status in stream.status():
        assert (status.streaming, status.problem, list(status.counts)) == (True, "", ["frames"])


def test_a_burst_loses_no_frame(boards, stream, make_reading, wait_until):
    sent, got = [make_reading(seed) for seed in range(20)], []
    for reading in sent:
        boards.send(reading)
    wait_until(lambda: all(status.counts.get("frames") == 20 for status in stream.status()))
    while readings := stream.read(0.1):
        got += readings
    assert (np.diff([reading.stamp_ns for reading in got]) > 0).all()
    for module in ("index_proximal", "palm_4"):
        values = [
            [tuple(r.resultants[r.modules.index(module)]) for r in readings if module in r.modules]
            for readings in (got, sent)
        ]
        assert list(dict.fromkeys(values[0])) == values[1]


def test_a_thread_that_is_held_up_after_stamping_sends_no_stamp_back(
    hand, boards, make_reading, wait_until
):
    """The assembler would drop such a reading, and blame a second publisher."""
    ticks, overtaken = itertools.count(), threading.Event()

    def clock():
        tick = next(ticks)
        if tick == 0:
            overtaken.wait(0.3)  # Runs out if the other board's thread must wait its turn.
        elif tick == 3:
            overtaken.set()
        return 10**9 + tick * 33_000_000

    with ReadingStream(hand, ports=boards.ports, clock=clock) as stream:
        wait_until(lambda: all(board.firmware.pushing for board in boards.plugged.values()))
        for seed in range(3):
            boards.send(make_reading(seed))
        got = []
        wait_until(lambda: len(got) == 6, lambda: got.extend(stream.read(0.02)))
    assert (np.diff([reading.stamp_ns for reading in got]) > 0).all()


def test_stamps_come_from_the_clock_less_the_latency(hand, boards, make_reading, wait_until):
    with ReadingStream(hand, StreamSettings(latency=0.02), boards.ports, lambda: 10**9) as stream:
        got = wait_until(lambda: stream.read(0.02), lambda: boards.send(make_reading(0)))
    assert got[0].stamp_ns == 980_000_000


def test_damaged_and_flagged_frames_are_counted_not_delivered(boards, stream, hand, wait_until):
    payload = bytes(payload_size(module.taxels for module in hand.wiring("palm").values()))
    boards.plugged["palm"].write(b"noise" + wire.pushed_frame(payload)[:-1] + b"\x00")
    boards.plugged["palm"].write(wire.pushed_frame(payload, error=7))
    wait_until(lambda: "error 0x07" in stream.status()[1].problem)
    assert stream.status()[1].counts[BAD_CHECKSUM] == stream.status()[1].counts[FLAGGED] == 1
    assert stream.read(0) == []


def test_an_unplugged_board_is_left_out_named_and_found_again(
    boards, stream, comes_through, make_reading, wait_until
):
    whole = make_reading(0)
    comes_through(whole)
    boards.unplug("palm")
    wait_until(lambda: "no such file" in stream.status()[1].problem)
    wait_until(
        lambda: any(len(got.forces) == FINGERS for got in stream.read(0.02)),
        lambda: boards.send(whole),
    )
    with pytest.raises(InputError, match="palm: cannot tare"):
        stream.tare()
    boards.plug("palm")
    comes_through(make_reading(1))
    assert stream.status()[1].counts[RECONNECTIONS] == 1


def test_a_module_that_drops_out_shifts_no_other(stream, comes_through, make_reading):
    comes_through(make_reading(0, without=["index_middle"]))
    assert stream.status()[0].missing == ("index_middle",)
    assert stream.status()[0].problem == "module 'index_middle' is not in slot 5"
    comes_through(make_reading(1))
    assert stream.status()[0].missing == ()


def test_tare_happens_on_request_only(stream, comes_through, make_reading):
    load, nothing = make_reading(0), make_reading(0)
    nothing.forces[:] = nothing.resultants[:] = 0
    comes_through(load)
    stream.tare()
    comes_through(load, nothing)


def test_closing_stops_the_boards(boards, stream, wait_until):
    stream.close()
    wait_until(lambda: not any(board.firmware.pushing for board in boards.plugged.values()))


def test_a_board_that_falls_silent_is_started_again(
    boards, comes_through, make_reading, monkeypatch
):
    monkeypatch.setattr("tactile_pose_pf.paxini.board._SILENCE", 0.3)
    boards.plugged["palm"].firmware.answer(wire.write_request(wire.REBOOT, b"\x01"))
    assert not boards.plugged["palm"].firmware.pushing
    comes_through(make_reading(0))


def test_swapped_ports_are_named(hand, boards, wait_until):
    swapped = {"fingers": boards.ports["palm"], "palm": boards.ports["fingers"]}
    with ReadingStream(hand, ports=swapped) as stream:
        wait_until(lambda: "has modules in slots [0, 1, 2, 16," in stream.status()[0].problem)
        assert stream.read(0) == []


def test_a_second_driver_is_kept_off_the_port(hand, boards, stream, wait_until):
    with ReadingStream(hand, ports=boards.ports) as second:
        wait_until(lambda: "another program" in second.status()[0].problem)


def test_a_wrong_part_is_named(boards, tmp_path, wait_until):
    path = tmp_path / "hand.yaml"
    path.write_text("extends: allegro_v5_right_b\nmodules: [{name: ring_tip, part: PXSR-STDDP03G}]")
    expected = "slot 14 has 127 taxels, but module 'ring_tip' has 52 in the hand file"
    with ReadingStream(load_hand(path), ports=boards.ports) as stream:
        wait_until(lambda: stream.status()[0].problem == expected)


def test_modules_that_the_file_lacks_are_stepped_over(boards, make_reading, tmp_path, wait_until):
    path, sent = tmp_path / "hand.yaml", make_reading(0)
    path.write_text(
        "urdf: allegro_v5_right_b\nroot_link: palm_link\n"
        f"boards: [{{name: only, port: {boards.ports['fingers']}}}]\n"
        "modules: [{name: tip, link: link_11_0, part: PXSR-STDDP03B, slot: 14}]"
    )
    with ReadingStream(load_hand(path)) as stream:
        got = wait_until(lambda: stream.read(0.02), lambda: boards.send(sent))
    assert np.array_equal(got[0].forces, sent.forces[FINGERS - 127 : FINGERS])


def test_palm_slots_take_their_counts_from_the_file(tmp_path, make_reading, wait_until):
    path, sent = tmp_path / "hand.yaml", make_reading(0)
    path.write_text("extends: allegro_v5_right_b\nmodules: [{name: palm_4, slot: 27}]")
    hand = load_hand(path)
    with (
        EmulatedBoards(hand, tmp_path) as boards,
        ReadingStream(hand, ports=boards.ports) as stream,
    ):
        wait_until(lambda: any(same(r, sent) for r in stream.read(0.02)), lambda: boards.send(sent))


def test_a_hand_without_wiring_is_refused(tmp_path):
    path = tmp_path / "hand.yaml"
    path.write_text(
        "urdf: allegro_v5_right_b\nroot_link: palm_link\n"
        "modules: [{name: tip, link: link_3_0, part: PXSR-STDDP03B}]"
    )
    with pytest.raises(InputError, match=r"hand\.yaml: to read boards"):
        ReadingStream(load_hand(path))


def test_paxini_sdk_reads_the_emulated_board(boards, make_reading):
    sent = make_reading(0)

    def use_sdk():
        with HighSpeedHandBoard(boards.ports["fingers"], response_timeout=5) as sdk:
            assert sdk.read_version().startswith("EMULATED")
            before = next(sdk.stream_auto_push(duration=10))
            sdk.calibrate()
            return before, next(sdk.stream_auto_push(duration=10))

    with concurrent.futures.ThreadPoolExecutor() as pool:
        session = pool.submit(use_sdk)
        while not session.done():
            boards.send(sent)
            time.sleep(0.03)
    before, after = session.result()
    assert list(before.resultant_forces)[:3] == ["Index-Proximal", "Index-Middle", "Index-Tip"]
    taxels = np.concatenate(list(before.distributed_forces_newtons.values()))
    assert taxels == pytest.approx(sent.forces[:FINGERS])
    resultants = np.array(list(before.resultant_forces_newtons.values()))
    assert resultants == pytest.approx(sent.resultants[:9])
    assert not np.concatenate(list(after.distributed_forces.values())).any()
