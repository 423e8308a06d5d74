#!/bin/bash -eu
# Builds every fuzz target into $OUT, for OSS-Fuzz or ClusterFuzzLite. It runs in the project's folder.

if [ "$SANITIZER" = coverage ]; then
    # A coverage build only replays the corpus, and the image makes it with plain `cargo build`.
    export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$WORK/target}
    cargo fuzz build -O --sanitizer none
    for target in $(cargo fuzz list); do
        cp "$CARGO_TARGET_DIR"/*/release/"$target" "$OUT"
    done
else
    cargo arvada-fuzz bundle -O --sanitizer "$SANITIZER" -o "$OUT"
fi
