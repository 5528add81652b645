"""The estimates' diagnoses, gathered into the intervals of time for which each held."""

from dataclasses import asdict, dataclass

from tactile_pose_pf.filter.estimator import Diagnosis
from tactile_pose_pf.scoring.summary import Metrics

_LONGEST_BREAK = 1.0  # Seconds. A diagnosis that returns sooner goes on in the same interval.
_MOST_PER_KIND = 20
_LISTING = (
    "pads",
    "camera",
    "scene",
)  # Kinds whose text lists findings, so that the fullest is kept.
_WORD = 3  # Characters by which a text can grow through its figures alone.


@dataclass
class _Span:
    kind: str
    start_s: float
    end_s: float
    text: str  # As at `start_s`, which is nearest to the cause.


class DiagnosisLog:
    """Memory is bounded: of a kind with too many intervals, it keeps the first and the last."""

    def __init__(self) -> None:
        self._by_kind: dict[str, list[_Span]] = {}

    def add(self, time_s: float, diagnoses: tuple[Diagnosis, ...]) -> None:
        time_s = round(time_s, 4)
        for kind, text in diagnoses:
            intervals = self._by_kind.setdefault(kind, [])
            if intervals and time_s - intervals[-1].end_s <= _LONGEST_BREAK:
                intervals[-1].end_s = time_s
                if kind in _LISTING and len(text) > len(intervals[-1].text) + _WORD:
                    intervals[-1].text = text
            else:
                intervals[_MOST_PER_KIND - 1 :] = [_Span(kind, time_s, time_s, text)]

    def as_data(self) -> list[Metrics]:
        intervals = [interval for kept in self._by_kind.values() for interval in kept]
        return [asdict(interval) for interval in sorted(intervals, key=lambda i: i.start_s)]
