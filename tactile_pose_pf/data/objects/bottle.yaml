format_version: 1
name: bottle
mesh: bottle.stl
mass: 0.15
