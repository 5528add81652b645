# Allegro Hand V5, right, type A. Its fingers are longer than type B's; thumb and palm are the same.
format_version: 1
extends: allegro_v5_right_b
urdf: allegro_v5_right_a
modules:
  - {name: index_proximal,  xyz: &proximal [0.0099, 0, 0.011]}
  - {name: index_middle,    xyz: &middle [0.0099, 0, 0.008]}
  - {name: middle_proximal, xyz: *proximal}
  - {name: middle_middle,   xyz: *middle}
  - {name: ring_proximal,   xyz: *proximal}
  - {name: ring_middle,     xyz: *middle}
