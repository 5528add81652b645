# A parallel gripper with a pad of 4 x 4 taxels on each finger; see docs/sensors.md.
urdf: gripper.urdf
root_link: base
uncertainty: {mount_position: 0.001, mount_angle: 0.03}
sensor: {floor: 0.05, zero_drift: 0.2}
modules:
  # A pad's z points out of the skin, and here its y points to the fingertip.
  - {name: left, link: left_finger, xyz: [0, 0, 0.09], quat_xyzw: [0.5, 0.5, 0.5, 0.5],
     grid: {rows: 4, columns: 4, pitch: 0.004, order: row_major}}
  - {name: right, link: right_finger, xyz: [0, 0, 0.09], quat_xyzw: [0.5, -0.5, -0.5, 0.5],
     grid: {rows: 4, columns: 4, pitch: 0.004, order: row_major}}
