#!/bin/sh
# Runs the slow tests: exports through their real consumers, the page in Chromium, a bundle in
# ClusterFuzz, and installs. The tools that are missing are installed first.
set -eu
cd "$(dirname "$0")/../.."
tests/consumers/install-tools.sh
PATH="$PWD/target/python/bin:$PATH"
cargo fuzz --version >/dev/null 2>&1 || cargo install cargo-fuzz --locked
. tests/libfuzzer.sh
cargo test --locked --test consumers "$@"
