from collections import Counter

import numpy as np
import pytest
from paxini_sdk.boards.high_speed import AutoPushConfig, AutoPushFrame
from paxini_sdk.protocol import parse_auto_push

from tactile_pose_pf.paxini import wire
from tactile_pose_pf.paxini.decoder import BAD_CHECKSUM, CUT_SHORT, SKIPPED, WRONG_LENGTH, Decoder
from tactile_pose_pf.paxini.payload import ModuleForces, pack, payload_size, unpack

SLOTS = {2: 52, 6: 31, 21: 9}
SIZE = payload_size(SLOTS.values())


def decoded(stream, rng=None, size=SIZE):
    """The payloads found, and the counts. With `rng`, the stream comes in random chunks."""
    counts = Counter()
    decoder = Decoder(size, counts)
    cuts = sorted(rng.integers(0, len(stream) + 1, rng.integers(0, 40))) if rng else []
    chunks = [stream[a:b] for a, b in zip([0, *cuts], [*cuts, len(stream)], strict=True)]
    frames = [frame for chunk in chunks for frame in decoder.feed(chunk)] + decoder.pause()
    return [frame.payload for frame in frames if isinstance(frame, wire.Pushed)], counts


@pytest.mark.parametrize(
    ("request_", "example"),
    [
        (wire.read_request(wire.VERSION, 15), "55 AA 00 03 00 00 0F 00 EF"),
        (wire.read_request(wire.ACTIVE_SLOTS, 4), "55 AA 00 03 10 00 04 00 EA"),
        (wire.read_request(wire.DATA_TYPE, 1), "55 AA 00 03 16 00 01 00 E7"),
        (wire.read_request(wire.TAXEL_COUNTS, 56), "55 AA 00 03 30 00 38 00 96"),
        (wire.START_REQUEST, "55 AA 00 10 17 00 01 00 01 D8"),
        (wire.STOP_REQUEST, "55 AA 00 10 17 00 01 00 00 D9"),
        (wire.TARE_REQUEST, "55 AA 00 17 02 00 01 00 01 E6"),
        (wire.write_request(wire.REBOOT, b"\x01"), "55 AA 00 10 22 00 01 00 01 CD"),
    ],
)
def test_requests_are_the_known_bytes(request_, example):
    assert request_ == bytes.fromhex(example)


def test_the_known_pushed_frame():
    example = bytes.fromhex("AA 56 00 07 00 00 FE 00 03 00 19 00 DF")
    (payload,), counts = decoded(example, size=6)
    assert unpack(payload, {0: 0})[0].resultant == pytest.approx([-0.2, 0.3, 2.5])
    assert wire.pushed_frame(payload) == example
    assert not counts


def test_any_payload_unpacks_as_in_paxini_sdk():
    frame = wire.pushed_frame(np.random.default_rng(0).bytes(SIZE))
    config = AutoPushConfig(sorted(SLOTS), True, True, SLOTS)
    theirs = AutoPushFrame(config, 0, parse_auto_push(frame).valid_data, frame)
    ours = unpack(decoded(frame)[0][0], SLOTS)
    for slot, name in {2: "Thumb-Tip", 6: "Index-Tip", 21: "Palm-2"}.items():
        assert ours[slot].resultant == pytest.approx(theirs.resultant_forces_newtons[name])
        assert ours[slot].taxels == pytest.approx(np.array(theirs.distributed_forces_newtons[name]))


def test_packing_saturates_rather_than_wraps():
    forces = ModuleForces(np.array([-20.0, 20, 30]), np.array([[np.nan, 0.26, -1]]))
    back = unpack(pack({0: forces}), {0: 1})[0]
    assert back.resultant == pytest.approx([-12.8, 12.7, 25.5])
    assert back.taxels[0] == pytest.approx([0, 0.3, 0])


def test_a_payload_of_another_length_is_counted_and_never_split():
    good = bytes(SIZE)
    payloads, counts = decoded(wire.pushed_frame(bytes(60)) + wire.pushed_frame(good))
    assert payloads == [good]
    assert counts[WRONG_LENGTH] == 1
    with pytest.raises(ValueError, match="do not fit"):
        unpack(bytes(60), SLOTS)


def test_a_reply_between_frames_is_passed_on():
    frame, reply = wire.pushed_frame(bytes(SIZE)), wire.reply_frame(wire.TARE, 2, b"\x00")
    decoder = Decoder(SIZE, Counter())
    assert decoder.feed(frame + reply + frame)[1] == wire.Reply(wire.TARE, 2, b"\x00")


def test_every_frame_is_found_in_any_chunks_among_noise():
    for rng in map(np.random.default_rng, range(150)):
        payloads = [rng.bytes(SIZE) for _ in range(6)]
        noises = [rng.bytes(rng.integers(0, 40)) for _ in payloads]
        stream = b"".join(n + wire.pushed_frame(p) for n, p in zip(noises, payloads, strict=True))
        found, counts = decoded(stream, rng)
        assert found == payloads
        assert counts[SKIPPED] == sum(map(len, noises))


def test_a_changed_byte_costs_its_own_frame_only():
    rng = np.random.default_rng(1)
    payloads = [rng.bytes(SIZE) for _ in range(3)]
    first, second, third = map(wire.pushed_frame, payloads)
    for place in range(5, len(second)):
        damaged = bytearray(second)
        damaged[place] ^= int(rng.integers(1, 256))
        found, counts = decoded(first + damaged + third, rng)
        assert found == payloads[::2]
        assert counts[BAD_CHECKSUM] == 1


def test_lost_bytes_never_shift_a_module_even_when_the_checksum_holds():
    rng = np.random.default_rng(2)
    payloads = [rng.bytes(SIZE) for _ in range(2)]
    first, second = map(wire.pushed_frame, payloads)
    whole = len(first)
    for lost in [*range(1, 12), *rng.integers(12, whole - 10, 100)]:
        start = rng.integers(8, whole - lost + 1)
        stream = bytearray(first[:start] + first[start + lost :] + second)
        stream[7] = (stream[7] - sum(stream[:whole])) % 256
        assert wire.is_sealed(stream[:whole])
        found, counts = decoded(bytes(stream), rng)
        assert found == payloads[1:]
        assert counts[CUT_SHORT] == 1


def test_an_overrun_that_takes_the_next_head_too_never_shifts_a_module():
    rng = np.random.default_rng(3)
    payloads = [rng.bytes(SIZE) for _ in range(3)]
    first, second, third = map(wire.pushed_frame, payloads)
    stream = bytearray(first[:-50] + second[100:] + third)
    stream[7] = (stream[7] - sum(stream[: len(first)])) % 256
    assert decoded(bytes(stream), rng)[0] == payloads[2:]


def test_any_bytes_neither_crash_it_nor_hide_the_next_frames():
    pieces = [wire.PUSHED_HEAD, wire.pushed_head(SIZE), wire.REPLY_HEAD + b"\x03", b"\xaa", b"\0\1"]
    for rng in map(np.random.default_rng, range(200)):
        junk = b"".join(
            pieces[rng.integers(5)] + rng.bytes(rng.choice([0, 0, 3, 200])) for _ in range(12)
        )
        payloads = [rng.bytes(SIZE) for _ in range(2)]
        found, _ = decoded(junk + b"".join(map(wire.pushed_frame, payloads)), rng)
        assert found[-2:] == payloads
        assert all(len(payload) == SIZE for payload in found)
