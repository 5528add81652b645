format_version: 1
name: banana
mesh: banana.stl
mass: 0.12
