# Every setting but the paper's, at its default.
# Written by tools/write_settings.py from the declarations in the code.
format_version: 1

stream:
  latency: 0                      # How old a board's frame is when it arrives; taken off its stamp. [s; 0 to 0.09]

tags:
  corner_noise: 0.2               # Scatter of a detected corner; more rejects more doubtful tilts. [px; 0.01 to 5]
  max_error: 2                    # A pose is rejected if the corners miss it by more (RMS). [px; 0.1 to 100]
  max_distance: 3                 # A tag that seems farther away is taken to have the wrong size. [m; 0.05 to 100]
  decimate: 2                     # Seek tags in an image this many times smaller; 1 finds smaller tags. [1 to 8]

sync:
  max_wait: 0.05                  # How long a reading waits for later joints and palm pose. [s; 0 to 0.4]
  max_gap: 0.1                    # A reading with no joints or palm pose this near is dropped. [s; 0.001 to 10]
  max_extrapolation: 0.0125       # Joints that come at least this often are extrapolated, not waited for. [s; 0 to 0.1]
  max_late: 3                     # In a replay, how late joints, tf or a reading may have been recorded. [s; 0 to 60]

checks:
  joints: true                    # Distrust joints that are frozen, blank or far out of range.
  pads: true                      # Set aside pads that are biased, saturated or not in newtons.
  palm: true                      # Distrust a palm pose that leaps, or freezes while the hand moves.
  camera: true                    # Correct or set aside camera poses that contradict the hand.
  max_force: 100                  # No pad truly reads more than this. [N; 1 to 10000]

prior:
  min_shift: 0.002                # Floor of a prior's deviation. [m; 1e-05 to 0.01]
  max_shift: 0.05                 # Cap of a prior's deviation. [m; 0.01 to 1]
  min_turn: 2                     # Floor of a prior's deviation in angle. [deg; 0.01 to 20]
  max_turn: 90                    # Cap of a prior's deviation in angle. [deg; 20 to 180]

default:
  tolerance: 0.005                # The expected ADD-S below which it is `tracking`. [m; 0.0001 to 1]
  particles: 500                  # Poses drawn from the belief, to be shown. [20 to 100000]
  window: 3                       # Time over which readings are averaged. [1/30 s; 1 to 200]
  forgetting: 0.8                 # Weight of a reading after 1/30 s. [0.01 to 1]
  guidance: true                  # Take a search's seeds the whole way downhill.
  keep_modes: true                # Keep several modes, and symmetric equivalents.
  relocalize: true                # Search again when the touch stops fitting.

  touch:
    contact_force: 0.25           # A taxel above this is active. [N; 0 to 100]
    light_force: 0.6              # A contact is less precise below this. [N; 0 to 100]
    mount_sigma: 0.0006           # Error of a module's position. [m; 1e-05 to 0.05]
    mount_angle_sigma: 1          # Error of a module's orientation. [deg; 0 to 45]
    joint_sigma: 0.4              # Error of a joint's zero. [deg; 0 to 45]
    compliance_sigma: 8e-05       # Error of the skin's indentation. [m/N; 0 to 0.01]
    patch_sigma: 0.0004           # Unevenness of a patch's distances. [m; 1e-05 to 0.05]
    silent_sigma: 0.0002          # Depth of an inactive taxel below a contact. [m; 1e-05 to 0.05]
    normal_sigma: 7.5             # Angle between the skin and the object. [deg; 0 to 10000]
    clearance_sigma: 0.0008       # Depth of a bare link in the object. [m; 1e-05 to 0.05]
    self_contact: true            # Discount fingers that press on the hand itself.
    balance: true                 # Infer unfelt contacts from the forces that are missing.
    gain_sigma: 0.12              # Relative error of a module's resultant. [0 to 10]
    outlier_cost: 10              # The most that one contact can cost. [nats; 0.1 to 1000]

  motion:
    particles: 48                 # The most that are simulated, in fast motion. [1 to 1024]
    follow_fingers: true          # Move the object by contact physics.
    slip: 0.5                     # Scale of the noise for slip at the contacts. [0.01 to 10]
    rest_drift: 0.0005            # Wander of an untouched object in 1 s. [m; 0 to 1]
    joint_noise: 0.1              # Jitter of a joint that is not motion. [deg; 0 to 45]

  table:
    support: true                 # Until it is held, the object stays at the table's height.
    stable_poses: true            # An untouched object probably lies on a stable face.
    contacts: true                # Know a finger on the table, and take the table's height.

  grasp:
    blip: 0.09                    # A lone contact shorter than this is ignored. [s; 0 to 60]
    dropout: 0.25                 # A longer loss of contact is a release. [s; 0 to 60]
    regrasp: 0.5                  # For so long, one contact may stand for a grasp. [s; 0 to 60]
    set_down: 0.7                 # The chance that a released object stays put. [0.01 to 0.99]
    offset: 0.1                   # A grasp's usual distance from the object's centre. [diagonals; 0.01 to 10]

  camera:
    shift_sigma: 0.005            # Error of a pose that states none. [m; 0.0001 to 0.5]
    turn_sigma: 5                 # The same in angle. [deg; 0.1 to 90]
    bias_share: 0.6               # Share of the variance that is a bias. [0.001 to 0.95]
    bias_time: 5                  # Time in which that bias changes. [s; 0.1 to 10000]
    max_age: 2                    # A pose that arrives later is dropped. [s; 0.01 to 60]

  search:
    seeds: 384                    # Poses tried in each round of a search. [64 to 100000]
    max_modes: 10                 # Modes kept, besides symmetric ones. [1 to 100]

baselines:
  icp_iterations: 150             # Most iterations of ICP per frame. [1 to 10000]
  icp_tolerance: 1e-05            # Relative change at which ICP stops. [0 to 1]
  icp_force_gain: -0.0002         # alpha_ICP: a taxel's shift against its force. Ours. [m/N; -0.01 to 0.01]
  t2g_radius: 0.008               # Of the object's local patches. Ours. [m; 0.002 to 0.03]
  t2g_turn: 5                     # Misalignment that costs as 2 mm do. Ours. [deg; 1 to 180]
  t2g_candidates: 100             # Poses per level of the search. Ours. [10 to 10000]
  weights: ""                     # The file from `tactile-pose train` that `dikhale-tactile` runs.
