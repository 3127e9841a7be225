name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          path: datamig
          fetch-depth: 0
      - uses: actions/checkout@v4
        with:
          repository: devrimgunduz/pagila
          ref: 5ba5a57aeb159f75f02aca2432d3c262186d13d3
          path: pagila
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: datamig/.ci/run
        env:
          PAGILA_DIR: ${{ github.workspace }}/pagila
