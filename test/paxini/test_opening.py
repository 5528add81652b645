"""The hand file's keys for how a board's port is opened."""

import dataclasses
import fcntl
import struct
import termios
import threading

import pytest

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries
from tactile_pose_pf.hand.wiring import BoardPort, read_boards
from tactile_pose_pf.paxini.stream import ReadingStream


def boards_of(**keys):
    return read_boards(Entries({"boards": [{"name": "a", "port": "/dev/a", **keys}]}, ["boards"]))


def opened_with(hand, **changes):
    boards = tuple(dataclasses.replace(board, **changes) for board in hand.boards)
    return dataclasses.replace(hand, boards=boards)


def test_the_keys_are_optional():
    assert boards_of() == (BoardPort("a", "/dev/a", 921600, True, 0.0),)
    assert boards_of(dtr="False", open_delay="0.75") == (
        BoardPort("a", "/dev/a", 921600, False, 0.75),
    )


@pytest.mark.parametrize("keys", [{"dtr": "maybe"}, {"open_delay": 750}, {"open_delay": -1}])
def test_a_bad_value_is_refused_by_its_key(keys):
    with pytest.raises(InputError, match=f"boards: {next(iter(keys))}: "):
        boards_of(**keys)


@pytest.mark.parametrize(("dtr", "request_"), [(True, termios.TIOCMBIS), (False, termios.TIOCMBIC)])
def test_dtr_is_set_once_as_asked(dtr, request_, hand, boards, wait_until, monkeypatch):
    """A pseudo-terminal has no DTR line, so this watches the requests to the kernel."""
    requests, ioctl = [], fcntl.ioctl

    def watched(file, request, argument=0):
        if argument == struct.pack("I", termios.TIOCM_DTR):
            requests.append(request)
        return ioctl(file, request, argument)

    monkeypatch.setattr(fcntl, "ioctl", watched)
    with ReadingStream(opened_with(hand, dtr=dtr), ports=boards.ports):
        wait_until(lambda: all(board.firmware.pushing for board in boards.plugged.values()))
    assert requests == [request_] * len(boards.ports)


def test_a_board_is_left_alone_for_its_delay(hand, boards, wait_until, monkeypatch):
    delayed, over, wait = [], threading.Event(), threading.Event.wait

    def held(event, timeout=None):
        """The delay lasts until the test ends it."""
        if timeout == 7.5:
            delayed.append(event)
            return wait(over, 20)
        return wait(event, timeout)

    monkeypatch.setattr(threading.Event, "wait", held)
    with ReadingStream(opened_with(hand, open_delay=7.5), ports=boards.ports):
        wait_until(lambda: len(delayed) == len(boards.ports))
        started_early = any(board.firmware.pushing for board in boards.plugged.values())
        over.set()
        wait_until(lambda: all(board.firmware.pushing for board in boards.plugged.values()))
    assert not started_early
