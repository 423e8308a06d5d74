#!/bin/sh
# Sets up serde_json and sqlparser projects as a user would, runs `init` and `run` in each, and
# checks that libFuzzer uses the mutator and the dictionary and that coverage grows.
#
# Usage: benchmarks/campaigns.sh DATA [FLAGS FOR run...]
set -eu
data=$(cd "${1:?the folder that holds real/}" && pwd)
shift
cd "$(dirname "$0")/.."
cargo build --locked --quiet --target-dir target
PATH="$PWD/target/debug:$PATH"
CARGO_TARGET_DIR="$PWD/target/campaigns"
export CARGO_TARGET_DIR
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Takes the language, the crate, the target's closure and the flags.
campaign() (
    language=$1 crate=$2 closure=$3
    shift 3
    cargo new --quiet --lib --vcs none "$work/$language"
    cd "$work/$language"
    cargo fuzz init --target "$language"
    cargo add --quiet --manifest-path fuzz/Cargo.toml "$crate"
    printf '#![no_main]\nuse libfuzzer_sys::fuzz_target;\n\nfuzz_target!(%s);\n' "$closure" \
        >"fuzz/fuzz_targets/$language.rs"

    cargo arvada-fuzz init
    cargo arvada-fuzz run --seeds "$data/real/$language/seeds" "$@" -- -max_total_time=10 2>log ||
        { tail -n 40 log; exit 1; }
    for expected in 'Learned ' 'found LLVMFuzzerCustomMutator' 'mutating with a grammar' 'Dictionary: '; do
        grep -a "$expected" log
    done
    before=$(sed -n 's/.*INITED cov: \([0-9]*\).*/\1/p' log)
    after=$(sed -n 's/.*DONE  *cov: \([0-9]*\).*/\1/p' log)
    echo "$crate: cov: $before at the start, $after after 10 s"
    [ "$after" -gt "$before" ]
)

campaign json serde_json '|data: &[u8]| -> bool {
    serde_json::from_slice::<serde_json::Value>(data).is_ok()
}' "$@"
campaign sql sqlparser '|text: &str| -> bool {
    sqlparser::parser::Parser::parse_sql(&sqlparser::dialect::GenericDialect, text).is_ok()
}' "$@"
