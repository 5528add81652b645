"""The paper's experiments, each as the list of variants that it compares."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

FILTERS = ("paper", "default")  # The methods that have parts to take away.
_WINDOWS = (1, 2, 5, 10)
_PARTICLES = (125, 500, 2000)


@dataclass(frozen=True)
class Variant:
    """One row of a table."""

    method: str
    label: str = ""
    changes: tuple[tuple[str, object], ...] = ()  # To the settings, by dotted name.
    far_prior: bool = False
    flicker: float = 0.0  # The chance that a module, and that a taxel, reads zero in a frame.


def _changed(method: str, label: str, setting: str, value: object, far: bool = False) -> Variant:
    return Variant(method, label, ((f"{method}.{setting}", value),), far)


def _ablations(method: str) -> Iterator[Variant]:
    yield Variant(method, "Full")
    if method == "paper":
        yield Variant("contact-sdf", "Contact distances only")
    yield _changed(method, "Single frame", "window", 1)
    yield _changed(method, "No guidance", "guidance", False)
    yield _changed(method, "No mode preservation", "keep_modes", False)
    if method == "paper":
        yield _changed(method, "Isotropic proposal", "proposal.anisotropic", False)
    key = "proposal_scale" if method == "paper" else "motion.slip"
    usual = 1.0 if method == "paper" else 0.5
    for scale in (0.5, 2.0):
        yield _changed(method, f"Proposal x {scale:g}", key, scale * usual)


def _relocalization(method: str) -> Iterator[Variant]:
    for far, prior in ((False, "Near"), (True, "Far")):
        yield _changed(method, f"{prior} prior, no relocalization", "relocalize", False, far)
        yield _changed(method, f"{prior} prior", "relocalize", True, far)


def _window(method: str) -> Iterator[Variant]:
    return (_changed(method, f"W = {length}", "window", length) for length in _WINDOWS)


def _compute(method: str) -> Iterator[Variant]:
    yield from (_changed(method, f"N = {count}", "particles", count) for count in _PARTICLES)
    yield from _window(method)


_PER_FILTER: dict[str, Callable[[str], Iterator[Variant]]] = {
    "ablations": _ablations,
    "relocalization": _relocalization,
    "window": _window,
    "compute": _compute,
}
EXPERIMENTS = ("baselines", *_PER_FILTER)


def variants(experiment: str, methods: Sequence[str]) -> list[Variant]:
    if experiment == "baselines":
        return [Variant(method) for method in methods]
    return [
        row for method in FILTERS if method in methods for row in _PER_FILTER[experiment](method)
    ]
