#!/bin/sh
# Learns the grammar of examples/script and fuzzes it until its planted bug shows, as a user would.
# It works on a copy in target/demo, which is left there to look at.
set -eu
cd "$(dirname "$0")/.."

cargo fuzz --version >/dev/null 2>&1 || cargo install cargo-fuzz --locked
cargo install --path . --locked --debug --root target/demo/tool --target-dir target --force --quiet
PATH="$PWD/target/demo/tool/bin:$PATH"
CARGO_TARGET_DIR="$PWD/target/demo/build"
export CARGO_TARGET_DIR

rm -rf target/demo/script
cp -R examples/script target/demo/script
cd target/demo/script

cargo arvada-fuzz learn --seeds seeds
cargo arvada-fuzz show
# The bug mostly takes a few seconds. `run` stops at it, and ends with status 1.
cargo arvada-fuzz run --seeds seeds -- -max_total_time=300 >faults || true
echo "The planted bug, in target/demo/script:"
cat faults
grep -q 'index out of bounds' faults
