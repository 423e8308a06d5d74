#!/usr/bin/env bash
# AFL++ through cargo-afl, with its default CmpLog and FrameShift, for `fuzzers.py`.
#
#   benchmarks/rivals/afl.sh build FUZZ_DIR TARGET OUT [CARGO OPTIONS]
#   benchmarks/rivals/afl.sh fuzz OUT SEEDS CORPUS
#
# The cargo-fuzz target stays as it is: AFL++'s driver takes the place of libFuzzer.
set -euo pipefail
if [ "$1" = build ]; then
    driver=${XDG_DATA_HOME:-$HOME/.local/share}/afl.rs/AFLplusplus/libAFLDriver.a
    builds=$2/target/afl host=$(rustc --print host-tuple)
    CUSTOM_LIBFUZZER_PATH=$driver cargo afl build --release --manifest-path "$2/Cargo.toml" \
        --target "$host" --target-dir "$builds" --bin "$3" "${@:5}"
    cp "$builds/$host/release/$3" "$4"
else
    binary=$2 seeds=$3 corpus=$4
    rm -rf "$corpus" "$corpus.afl"
    ln -s "$corpus.afl/default/queue" "$corpus"
    AFL_NO_AFFINITY=1 AFL_NO_UI=1 AFL_SKIP_CPUFREQ=1 AFL_I_DONT_CARE_ABOUT_MISSING_CRASHES=1 \
        exec cargo afl fuzz -i "$seeds" -o "$corpus.afl" -- "$binary"
fi
