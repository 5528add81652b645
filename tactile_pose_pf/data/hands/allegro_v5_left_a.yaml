# Allegro Hand V5, left, type A. The left thumb bends toward its links' -x, so its pads face that way.
format_version: 1
extends: allegro_v5_right_a
urdf: allegro_v5_left_a
modules:
  - {name: thumb_proximal, xyz: [-0.0102, 0, 0.008], rpy: &pad [1.5707963268, 0, -1.5707963268]}
  - {name: thumb_middle,   xyz: [-0.011, 0, 0.009], rpy: *pad}
  - {name: thumb_tip,      xyz: [-0.003, 0, 0.04], rpy: *pad}
  - {name: palm_1,         xyz: [0.02, -0.036, -0.036]}
  - {name: palm_3,         xyz: [0.02, 0.036, -0.036]}
  - {name: palm_4,         xyz: [0.02, 0.022, -0.072]}
