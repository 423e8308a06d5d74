#!/bin/sh
# Runs every test but the slow ones of tests/consumers. The campaign tests build real fuzz targets,
# so they need cargo-fuzz and a C++ compiler.
set -eu
cd "$(dirname "$0")/.."
cargo fuzz --version >/dev/null 2>&1 || cargo install cargo-fuzz --locked
. tests/libfuzzer.sh
cargo test --locked "$@"
