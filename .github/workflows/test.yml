name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make-test:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.10", "3.11", "3.12", "3.13"]
        numpy: [2]
        include:
          - {python: "3.10", numpy: 1}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints/*.txt
      - run: make test NUMPY=${{ matrix.numpy }}

  colcon:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    container: ros:${{ matrix.distro }}-ros-base
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/allegro_safe_grasp
      - name: Install as docs/install.md says
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          apt-get update
          apt-get install -y python3-venv
          make -C src/allegro_safe_grasp setup compile
          src/allegro_safe_grasp/.venv/bin/python -m colcon build
      - name: Run what colcon built, then the tests of the nodes and launch files
        run: |
          source install/setup.bash
          ros2 launch allegro_safe_grasp hand.launch.py --show-args
          ros2 run allegro_safe_grasp allegro-safe-grasp demo --lockstep
          make -C src/allegro_safe_grasp pytest ARGS=test/nodes
