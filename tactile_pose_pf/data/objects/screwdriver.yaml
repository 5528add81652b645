format_version: 1
name: screwdriver
mesh: screwdriver.stl
mass: 0.25
