# A shape of each kind, in reach of the made-up pick that 'tactile-pose compile' shows the filter.
shapes:
  - {name: block, frame: fixture, box: [0.1, 0.1, 0.02], xyz: [0, 0, -0.089]}
  - {name: post, frame: fixture, cylinder: {radius: 0.01, length: 0.1}, xyz: [0.035, 0, 0]}
  - {name: floor, frame: fixture, plane: true, xyz: [0, 0, -0.08]}
  - {name: part, frame: fixture, mesh: cuboid.stl, xyz: [0, 0.07, 0]}
