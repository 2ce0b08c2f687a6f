name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # The tests use Debian's builds of Chromium, RabbitMQ, Redis and the other programs.
    container:
      image: node:20.20.2-bookworm
      # The tests wait for processes to end, which takes an init process that reaps them.
      options: --init
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      # The checkout belongs to another user than the container's, and the packaging tests list its files with git.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # Node 20 comes with npm 10, and the lockfile is npm 11's.
      - run: npm install --global npm@11.19.1
      - run: bash .ci/run
