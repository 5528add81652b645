format_version: 1
name: cuboid
mesh: cuboid.stl
mass: 0.15
