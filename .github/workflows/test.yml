# This workflow has never run, on GitHub or in these images.
name: Test

on: [push, pull_request]

permissions:
  contents: read

env:
  ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST

jobs:
  make-test:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make test

  colcon:
    strategy:
      fail-fast: false
      matrix:
        ros: [humble, jazzy]
    runs-on: ubuntu-24.04
    container: ros:${{ matrix.ros }}-ros-base
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/tactile_pose_pf
      - name: Build as the README says
        env:
          DEBIAN_FRONTEND: noninteractive
        run: |
          source /opt/ros/${{ matrix.ros }}/setup.bash
          apt-get update
          rosdep update --rosdistro ${{ matrix.ros }}
          rosdep install -y -i --from-paths src/tactile_pose_pf --skip-keys rviz2
          colcon build --event-handlers console_direct+
      - name: Run the demo through the nodes
        run: |
          source install/setup.bash
          ros2 launch tactile_pose_pf demo.launch.py loop:=false
          test -s results/live/report.html
