#!/usr/bin/env bash
# Compares `cargo arvada-fuzz run` with plain libFuzzer on one target, and prints a table's row.
#
#   benchmarks/campaign.sh SECONDS TRIALS SEEDS --fuzz-dir DIR TARGET [BUILD OPTIONS]
#   benchmarks/campaign.sh SECONDS TRIALS SEEDS --binary OURS PLAIN
#
# Both start from the same seeds and no grammar, at the same time, on one core each, so learning is
# charged to our campaign. Both go on after a fault. Edges are counted on the plain binary. The
# target's corpus, artifacts and grammar are deleted before each trial.
#
# If EARLY is set, the row begins with the edges that the same campaigns had after so many seconds.
#
# If RIVAL is set, that command takes libFuzzer's place. It is given SEEDS and a folder for its
# corpus, and is started again whenever it ends before the time is up.
set -euo pipefail
seconds=$1 trials=$2 seeds=$(realpath "$3")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if [ "$4" = --binary ]; then
    dir=$work/fuzz name=$(basename "$5")
    ours=(--binary "$5" --fuzz-dir "$dir")
    cp "$6" "$work/plain"
else
    dir=$5 name=$6
    ours=(--fuzz-dir "$dir" -s none "${@:6}")
    cargo fuzz build "${ours[@]}"
    builds=$(cargo metadata --no-deps --format-version 1 --manifest-path "$dir/Cargo.toml" |
        sed 's/.*"target_directory":"\([^"]*\)".*/\1/')
    cp "$builds/$(rustc --print host-tuple)/release/$name" "$work/plain"
    # This builds our binary, so that no build is timed.
    cargo arvada-fuzz run "${ours[@]}" -- -help=1 2> "$work/log" || { cat "$work/log"; exit 1; }
fi

# The edges of a corpus. Merging goes on past inputs that crash.
edges() {
    rm -rf "$work/merged" && mkdir "$work/merged"
    "$work/plain" -merge=1 -timeout=5 -artifact_prefix="$work/" "$work/merged" "$1" "$seeds" 2>&1 |
        sed -n 's/.* \([0-9]*\) new coverage edges.*/\1/p'
}

plainly() {
    local end=$((SECONDS + seconds))
    while ((SECONDS < end)); do
        if [ "${RIVAL:-}" ]; then
            timeout -s KILL $((end - SECONDS)) taskset -c 0 $RIVAL "$seeds" "$work/corpus" || true
            continue
        fi
        timeout -s KILL $((end - SECONDS + 1)) taskset -c 0 "$work/plain" -timeout=10 \
            -max_total_time=$((end - SECONDS)) -artifact_prefix="$work/" "$work/corpus" "$seeds" && break
    done > /dev/null 2>&1
}

# Keeps both corpora as they are now, under a name.
snapshot() {
    rm -rf "$work/$1" && mkdir -p "$work/$1"/{theirs,ours}
    cp -r "$work/corpus/." "$work/$1/theirs" 2> /dev/null &
    cp -r "$dir/corpus/$name/." "$work/$1/ours" 2> /dev/null || true
    wait $! || true
}

times=(${EARLY:+early} final)
for _ in $(seq "$trials"); do
    rm -rf "$work/corpus" "$dir"/{corpus,artifacts}/"$name" "$dir/grammars/$name".*
    mkdir "$work/corpus"
    taskset -c 1 cargo arvada-fuzz run "${ours[@]}" --seeds "$seeds" --keep-going \
        -- -max_total_time="$seconds" > "${LOG:-/dev/null}" 2>&1 &
    [ -z "${EARLY:-}" ] || { sleep "$EARLY" && snapshot early; } &
    plainly || true
    # `run` may still be finishing its first grammar, whose inputs would come too late to count.
    snapshot final
    for time in "${times[@]}"; do
        for arm in theirs ours; do edges "$work/$time/$arm" >> "$work/$time-$arm"; done
    done
    wait
done

median() { sort -n "$1" | awk '{ all[NR] = $1 } END { print (all[int((NR + 1) / 2)] + all[int(NR / 2) + 1]) / 2 }'; }
cell() { echo "$(median "$1")$( ((trials == 1)) || echo " ($(sort -n "$1" | sed -n '1p;$p' | paste -sd' ' | sed 's/ / to /'))")"; }
row="| $name |"
for time in "${times[@]}"; do
    ratio=$(awk "BEGIN { printf \"%.2f\", $(median "$work/$time-ours") / $(median "$work/$time-theirs") }")
    row+=" $(cell "$work/$time-theirs") | $(cell "$work/$time-ours") | $ratio |"
done
echo "$row"
