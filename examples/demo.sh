#!/bin/sh
# Learns the grammar of examples/script and fuzzes it for a few seconds, as a user would.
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
if cargo arvada-fuzz run --seeds seeds -- -max_total_time=10; then
    echo "The planted bug was not found this time."
else
    # Finding the bug is the hoped-for ending; any other failure is a failure.
    ls fuzz/artifacts/check/crash-* >/dev/null
    echo "Found the planted bug: see target/demo/script/fuzz/artifacts/check."
fi
