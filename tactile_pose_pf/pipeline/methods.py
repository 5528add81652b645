"""The methods by name."""

from collections.abc import Callable
from dataclasses import replace

from tactile_pose_pf.baselines.covariance_t2g import CovarianceT2g
from tactile_pose_pf.baselines.dikhale.estimator import DikhaleTactile
from tactile_pose_pf.baselines.icp import ForceIcp, Icp
from tactile_pose_pf.baselines.registration import Registration
from tactile_pose_pf.declared import overridden
from tactile_pose_pf.errors import InputError, unknown_name
from tactile_pose_pf.filter.default.filter import DefaultFilter
from tactile_pose_pf.filter.estimator import Estimator, UsesScene
from tactile_pose_pf.filter.paper.filter import PaperFilter
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.settings import Settings

Factory = Callable[[Hand, ObjectModel, Settings, int], Estimator]

LEARNED_METHOD = "dikhale-tactile"  # The one that needs weights.
_PHYSICS_TERMS = ("angle", "friction", "free", "front", "outside", "force", "torque")


def _default(hand: Hand, model: ObjectModel, settings: Settings, seed: int) -> Estimator:
    return DefaultFilter(hand, model, settings.default, seed)


def _paper(hand: Hand, model: ObjectModel, settings: Settings, seed: int) -> Estimator:
    return PaperFilter(hand, model, settings.paper, seed)


def _contact_sdf(hand: Hand, model: ObjectModel, settings: Settings, seed: int) -> Estimator:
    switched_off = {f"likelihood.{term}_weight": 0.0 for term in _PHYSICS_TERMS}
    return PaperFilter(hand, model, overridden(settings.paper, switched_off), seed)


def _single_frame(hand: Hand, model: ObjectModel, settings: Settings, seed: int) -> Estimator:
    return PaperFilter(hand, model, replace(settings.paper, window=1), seed)


def _baseline(kind: type[Registration]) -> Factory:
    """Baselines take the same taxels as the paper's filter does."""
    return lambda hand, model, settings, seed: kind(
        hand, model, settings.baselines, settings.paper.likelihood.contact_force, seed
    )


METHODS: dict[str, Factory] = {
    "default": _default,
    "paper": _paper,
    "icp": _baseline(Icp),
    "icp-force": _baseline(ForceIcp),
    "covariance-t2g": _baseline(CovarianceT2g),
    "contact-sdf": _contact_sdf,
    "single-frame": _single_frame,
    LEARNED_METHOD: _baseline(DikhaleTactile),
}


def make_estimator(
    method: str, hand: Hand, model: ObjectModel, settings: Settings, seed: int
) -> Estimator:
    if method not in METHODS:
        raise InputError(unknown_name("method", method, METHODS))
    if seed < 0:
        raise InputError(f"the seed must not be negative, got {seed}")
    if method != "default":
        model.refuse_keys(f"the method '{method}'", "one_of", "scale_sigma", "fixed")
    return METHODS[method](hand, model, settings, seed)


def uses_scene(method: str, hand: Hand, model: ObjectModel, settings: Settings) -> bool:
    return isinstance(make_estimator(method, hand, model, settings, 0), UsesScene)
