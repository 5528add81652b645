format_version: 1
name: connector
mesh: connector.stl
mass: 0.09
