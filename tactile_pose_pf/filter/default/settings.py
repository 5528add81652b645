"""The default filter's settings. Costs are in nats, units of natural log-likelihood."""

from dataclasses import dataclass, field

from tactile_pose_pf import limits
from tactile_pose_pf.declared import retired, setting

PERIOD = 1 / 30  # Seconds: the unit of `window`, and the length assumed of a first frame.
_LENGTH, _ANGLE, _FORCE, _COST = (1e-5, 0.05), (0.0, 45.0), (0.0, 100.0), (0.1, 1e3)
_TIME = 0.0, 60.0


@dataclass(frozen=True)
class TouchSettings:
    """How far the sensors and the hand can be trusted, where the hand file does not say."""

    contact_force: float = setting(0.25, "A taxel above this is active.", "N", _FORCE)
    light_force: float = setting(0.6, "A contact is less precise below this.", "N", _FORCE)
    mount_sigma: float = setting(0.0006, "Error of a module's position.", "m", _LENGTH)
    mount_angle_sigma: float = setting(1.0, "Error of a module's orientation.", "deg", _ANGLE)
    joint_sigma: float = setting(0.4, "Error of a joint's zero.", "deg", _ANGLE)
    compliance_sigma: float = setting(8e-5, "Error of the skin's indentation.", "m/N", (0.0, 0.01))
    patch_sigma: float = setting(0.0004, "Unevenness of a patch's distances.", "m", _LENGTH)
    silent_sigma: float = setting(
        0.0002, "Depth of an inactive taxel below a contact.", "m", _LENGTH
    )
    normal_sigma: float = setting(7.5, "Angle between the skin and the object.", "deg", (0.0, 1e4))
    clearance_sigma: float = setting(0.0008, "Depth of a bare link in the object.", "m", _LENGTH)
    friction: float = retired(0.7, "Each particle has its own friction.", (0.0, 100.0))
    self_contact: bool = setting(True, "Discount fingers that press on the hand itself.")
    association: bool = retired(True, "Any contact may be an outlier, as `outlier_cost` allows.")
    balance: bool = setting(True, "Infer unfelt contacts from the forces that are missing.")
    gain_sigma: float = setting(0.12, "Relative error of a module's resultant.", "", (0.0, 10.0))
    outlier_cost: float = setting(10.0, "The most that one contact can cost.", "nats", _COST)


@dataclass(frozen=True)
class MotionSettings:
    particles: int = setting(48, "The most that are simulated, in fast motion.", "", (1, 1024))
    phases: bool = retired(True, "The physics decides whether an object rests or moves.")
    follow_fingers: bool = setting(True, "Move the object by contact physics.")
    slip: float = setting(0.5, "Scale of the noise for slip at the contacts.", "", (0.01, 10.0))
    push: float = retired(1.0, "Bare links push in the physics.", (0.0, 10.0))
    rest_drift: float = setting(0.0005, "Wander of an untouched object in 1 s.", "m", (0.0, 1.0))
    joint_noise: float = setting(0.1, "Jitter of a joint that is not motion.", "deg", _ANGLE)
    renewal: float = retired(0.04, "A contact joins the prior as it slides or ends.", (1e-3, 10.0))


@dataclass(frozen=True)
class TableSettings:
    """What follows from a level table under the object. None of it applies without gravity."""

    support: bool = setting(True, "Until it is held, the object stays at the table's height.")
    stable_poses: bool = setting(True, "An untouched object probably lies on a stable face.")
    contacts: bool = setting(True, "Know a finger on the table, and take the table's height.")


@dataclass(frozen=True)
class GraspSettings:
    blip: float = setting(0.09, "A lone contact shorter than this is ignored.", "s", _TIME)
    dropout: float = setting(0.25, "A longer loss of contact is a release.", "s", _TIME)
    regrasp: float = setting(0.5, "For so long, one contact may stand for a grasp.", "s", _TIME)
    set_down: float = setting(0.7, "The chance that a released object stays put.", "", (0.01, 0.99))
    offset: float = setting(
        0.1, "A grasp's usual distance from the object's centre.", "diagonals", (0.01, 10.0)
    )


@dataclass(frozen=True)
class CameraSettings:
    shift_sigma: float = setting(0.005, "Error of a pose that states none.", "m", (1e-4, 0.5))
    turn_sigma: float = setting(5.0, "The same in angle.", "deg", (0.1, 90.0))
    bias_share: float = setting(0.6, "Share of the variance that is a bias.", "", (0.001, 0.95))
    bias_time: float = setting(5.0, "Time in which that bias changes.", "s", (0.1, 1e4))
    max_age: float = setting(2.0, "A pose that arrives later is dropped.", "s", (0.01, 60.0))


@dataclass(frozen=True)
class SearchSettings:
    seeds: int = setting(384, "Poses tried in each round of a search.", "", (64, limits.PARTICLES))
    patience: int = retired(12, "A search runs while the touch does not fit.", (1, 1e4))
    max_modes: int = setting(10, "Modes kept, besides symmetric ones.", "", (1, 100))
    misfit: float = retired(6.0, "A search starts when another shape would fit better.", _COST)


@dataclass(frozen=True)
class DefaultSettings:
    tolerance: float = setting(
        0.005, "The expected ADD-S below which it is `tracking`.", "m", (1e-4, 1.0)
    )
    particles: int = setting(
        500, "Poses drawn from the belief, to be shown.", "", (20, limits.PARTICLES)
    )
    window: int = setting(3, "Time over which readings are averaged.", "1/30 s", (1, limits.WINDOW))
    forgetting: float = setting(0.8, "Weight of a reading after 1/30 s.", "", (0.01, 1.0))
    past_contacts: int = retired(24, "The prior keeps every past contact.", (0, 200))
    tempering: float = retired(0.5, "Each particle is corrected in closed form.", (0.0, 1.0))
    moves: int = retired(1, "There are no MCMC moves.", (1, 100))
    proposal_scale: float = retired(1.0, "There are no MCMC moves.", (0.01, 100.0))
    guidance: bool = setting(True, "Take a search's seeds the whole way downhill.")
    keep_modes: bool = setting(True, "Keep several modes, and symmetric equivalents.")
    relocalize: bool = setting(True, "Search again when the touch stops fitting.")
    touch: TouchSettings = field(default_factory=TouchSettings)
    motion: MotionSettings = field(default_factory=MotionSettings)
    table: TableSettings = field(default_factory=TableSettings)
    grasp: GraspSettings = field(default_factory=GraspSettings)
    camera: CameraSettings = field(default_factory=CameraSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
