# Allegro Hand V5, right, type B ("Plus"), with 16 PaXini modules and 1387 taxels.
# The mounts and the wiring are our assumption: copy or extend this file to describe yours.
format_version: 1
urdf: allegro_v5_right_b
root_link: palm_link
force_frame: taxel

# One board's serial link carries 1387 taxels at under 22 Hz; two carry them at over 36 Hz.
boards:
  - {name: fingers, port: /dev/paxini_fingers}
  - {name: palm, port: /dev/paxini_palm}

# Every pad faces its link's +x, with the module's y toward the fingertip.
# The palm pads use the little finger's slots, as the palm slots may be limited to 9 taxels.
modules:
  - {name: index_proximal,  link: link_1_0,  part: PXSR-STDCP03B, board: fingers, slot: 4,  xyz: [0.01, 0, 0.007], rpy: &pad [1.5707963268, 0, 1.5707963268]}
  - {name: index_middle,    link: link_2_0,  part: PXSR-STDIP03A, board: fingers, slot: 5,  xyz: [0.0102, 0, 0.008], rpy: *pad}
  - {name: index_tip,       link: link_3_0,  part: PXSR-STDDP03B, board: fingers, slot: 6,  xyz: [0.003, 0, 0.03], rpy: *pad}
  - {name: middle_proximal, link: link_5_0,  part: PXSR-STDCP03B, board: fingers, slot: 8,  xyz: [0.01, 0, 0.007], rpy: *pad}
  - {name: middle_middle,   link: link_6_0,  part: PXSR-STDIP03A, board: fingers, slot: 9,  xyz: [0.0102, 0, 0.008], rpy: *pad}
  - {name: middle_tip,      link: link_7_0,  part: PXSR-STDDP03B, board: fingers, slot: 10, xyz: [0.003, 0, 0.03], rpy: *pad}
  - {name: ring_proximal,   link: link_9_0,  part: PXSR-STDCP03B, board: fingers, slot: 12, xyz: [0.01, 0, 0.007], rpy: *pad}
  - {name: ring_middle,     link: link_10_0, part: PXSR-STDIP03A, board: fingers, slot: 13, xyz: [0.0102, 0, 0.008], rpy: *pad}
  - {name: ring_tip,        link: link_11_0, part: PXSR-STDDP03B, board: fingers, slot: 14, xyz: [0.003, 0, 0.03], rpy: *pad}
  - {name: thumb_proximal,  link: link_14_0, part: PXSR-STDIP03A, board: palm,    slot: 0,  xyz: [0.0102, 0, 0.008], rpy: *pad}
  - {name: thumb_middle,    link: link_15_0, part: PXSR-STDIP03A, board: palm,    slot: 1,  xyz: [0.011, 0, 0.009], rpy: *pad}
  - {name: thumb_tip,       link: link_15_0, part: PXSR-STDDP03B, board: palm,    slot: 2,  xyz: [0.003, 0, 0.04], rpy: *pad}
  - {name: palm_1,          link: palm_link, part: PXSR-STDCP03B, board: palm,    slot: 16, xyz: [0.02, 0.036, -0.036], rpy: *pad}
  - {name: palm_2,          link: palm_link, part: PXSR-STDCP03B, board: palm,    slot: 17, xyz: [0.02, 0, -0.036], rpy: *pad}
  - {name: palm_3,          link: palm_link, part: PXSR-STDCP03B, board: palm,    slot: 18, xyz: [0.02, -0.036, -0.036], rpy: *pad}
  - {name: palm_4,          link: palm_link, part: PXSR-STDCP03B, board: palm,    slot: 19, xyz: [0.02, -0.022, -0.072], rpy: *pad}
