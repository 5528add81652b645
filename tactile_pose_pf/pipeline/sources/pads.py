"""The pads: those that are biased, saturated or not in newtons reach the filter as missing."""

from dataclasses import replace

import numpy as np

from tactile_pose_pf.arrays import Floats, Mask
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.sources import pad_loads
from tactile_pose_pf.pipeline.sources.pad_loads import BIASED, SATURATED, TOO_LARGE, UNREAD
from tactile_pose_pf.pipeline.sources.settings import CheckSettings

_FREE, _LEAST_FREE = 2.0, 0.2  # Times a module's `zero_drift`, and N.
_LONGEST_UNREAD = 0.3  # Seconds. A shorter silence is a dropout, which the filter bridges.
_UNIT_MEMORY = 1.0  # Seconds for which a light reading is taken to be in the same wrong unit.
_NOT_NEWTONS = "not newtons; publish newtons, not raw counts, or set 'gain' in the hand file"


class PadCheck:
    """Its attributes describe the newest frame."""

    def __init__(self, hand: Hand, settings: CheckSettings) -> None:
        self._hand, self._settings = hand, settings
        free = [max(_FREE * module.sensor.zero_drift, _LEAST_FREE) for module in hand.modules]
        chains = hand.module_chains.astype(float)
        self._layout = pad_loads.PadLayout(
            hand.taxel_starts, np.array(free), chains, float(settings.max_force)
        )
        self._memory = pad_loads.PadMemory.blank(int(hand.taxel_starts[-1]), *chains.shape)
        self._unread_seconds = self._wrong_unit_seconds = 0.0
        self.contacts: Floats = np.zeros((0, 3))  # Centres of pressure, in the frame's frame.
        self.gripping = False  # Two of them are opposed.
        self.switched: Mask | None = None  # The modules that made or broke a contact, if any.
        self.set_aside: Mask | None = None
        self.unusable, self.finding = False, ""

    def examine(self, frame: TaxelFrame, seconds: float) -> None:
        vectors = frame.positions, frame.normals, frame.forces
        self.contacts, self.gripping, faulty, switched = pad_loads.examine_pads(
            self._layout,
            self._memory,
            *vectors,
            frame.valid,
            frame.resultants,
            frame.joints,
            seconds,
        )
        self.switched = self._memory.switched if switched else None
        self.set_aside, self.unusable, self.finding = None, False, ""
        self._wrong_unit_seconds -= seconds
        if self._settings.pads and (faulty or self._wrong_unit_seconds > 0):
            self._judge(seconds)
        else:
            self._unread_seconds = 0.0

    def _judge(self, seconds: float) -> None:
        faults, names = self._memory.faults, self._hand.module_names
        found: dict[int, list[str]] = {}
        for name, fault in zip(names, faults.tolist(), strict=True):
            found.setdefault(fault, []).append(name)
        unread, large = len(found.get(UNREAD, ())), len(found.get(TOO_LARGE, ()))
        saturated = len(found.get(SATURATED, ()))
        self._unread_seconds = (self._unread_seconds + seconds) * (unread == len(names))
        if large > 1 or 2 * (large + saturated) > max(len(names) - unread, 2):
            self._wrong_unit_seconds = _UNIT_MEMORY
        if self._unread_seconds > _LONGEST_UNREAD:
            self.unusable = True
            self.finding = (
                "no taxel gives a reading: all are left out, NaN, or over 10,000. "
                f"Such forces are {_NOT_NEWTONS}"
            )
        elif self._wrong_unit_seconds > 0:
            self.unusable = True
            self.finding = f"the forces are larger than any touch, so they are {_NOT_NEWTONS}"
        elif texts := [text.format(", ".join(found[f])) for f, text in self._texts() if f in found]:
            self.set_aside, self.finding = faults > UNREAD, "; ".join(texts)

    def _texts(self) -> list[tuple[int, str]]:
        limit = f"checks.max_force ({self._settings.max_force:g} N)"
        return [
            (SATURATED, "set aside as saturated: {}. Check the cable, and tare"),
            (TOO_LARGE, f"set aside for a force over {limit}: {{}}. That is {_NOT_NEWTONS}"),
            (
                BIASED,
                "set aside as biased or stuck, since the load stays the same whatever the hand "
                "does: {}. Tare with the hand empty",
            ),
        ]


def without(hand: Hand, frame: TaxelFrame, modules: Mask) -> TaxelFrame:
    """The frame as if these modules had given no reading."""
    forces, valid = frame.forces.copy(), frame.valid.copy()
    resultants = frame.resultants.copy()
    for m in np.flatnonzero(modules):
        taxels = hand.taxels_of(int(m))
        forces[taxels], valid[taxels], resultants[m] = 0.0, False, 0.0
    kept = frame.resultant_valid & ~modules
    return replace(frame, forces=forces, valid=valid, resultants=resultants, resultant_valid=kept)
