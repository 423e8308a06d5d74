#!/bin/sh
# Builds SQLite as a libFuzzer target in the folder that is the argument: `sqlite` with the engine,
# and `plain` without. The source comes from the libsqlite3-sys crate.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1/source/src" && cd "$1"
if [ ! -e sqlite3.o ]; then
    : > source/src/lib.rs
    printf '[package]\nname = "source"\nedition = "2021"\n[dependencies]\nlibsqlite3-sys = "=0.35.0"\n[workspace]\n' > source/Cargo.toml
    cargo vendor --quiet --manifest-path source/Cargo.toml vendor > /dev/null
    clang -O1 -gline-tables-only -fsanitize=fuzzer-no-link -DSQLITE_THREADSAFE=0 -c vendor/libsqlite3-sys/sqlite3/sqlite3.c
fi
link() { clang -O1 -fsanitize=fuzzer -Ivendor/libsqlite3-sys/sqlite3 "$here/target.c" sqlite3.o "$@"; }
link -o plain
# shellcheck disable=SC2046
link $(cargo arvada-fuzz engine) -o sqlite
