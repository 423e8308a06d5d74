#!/bin/sh
# Runs the slow tests: exports through their real consumers, the page in Chromium, and installs.
# What is missing is installed: system packages through apt, and Python ones into target/.
set -eu
cd "$(dirname "$0")/../.."

missing=
for pair in antlr4:antlr4 javac:default-jdk-headless afl-fuzz:afl++ chromium:chromium script:bsdutils; do
    command -v "${pair%:*}" >/dev/null || missing="$missing ${pair#*:}"
done
if [ -n "$missing" ]; then
    command -v apt-get >/dev/null || { echo "please install:$missing" >&2; exit 1; }
    [ "$(id -u)" = 0 ] && as_root= || as_root=sudo
    $as_root apt-get update -qq
    # shellcheck disable=SC2086
    $as_root apt-get install -y -qq --no-install-recommends $missing
fi

python=target/python
if [ ! -e $python/ready ]; then
    python3 -m venv $python
    $python/bin/pip install --quiet grammarinator==26.1 lark==1.3.1 graphviz ipython markdown nbformat pygments mypy ruff
    # Its full list of dependencies is for the book's notebooks.
    $python/bin/pip install --quiet --no-deps fuzzingbook==1.2.2
    touch $python/ready
fi
PATH="$PWD/$python/bin:$PATH"

cargo fuzz --version >/dev/null 2>&1 || cargo install cargo-fuzz --locked
cargo test --locked --test consumers "$@"
