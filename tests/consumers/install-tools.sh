#!/bin/sh
# Installs what the consumer tests lack: system packages through apt, and Python ones into target/.
set -eu
cd "$(dirname "$0")/../.."

missing=
for pair in antlr4:antlr4 javac:default-jdk-headless afl-fuzz:afl++ chromium:chromium script:bsdutils clang:clang mold:mold; do
    command -v "${pair%:*}" >/dev/null || missing="$missing ${pair#*:}"
done
if ! ls "$(clang -print-resource-dir 2>/dev/null)"/lib/*/libclang_rt.fuzzer* >/dev/null 2>&1; then
    missing="$missing libclang-rt-dev"
fi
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
# ClusterFuzz imports old Google Cloud libraries, which pip takes minutes to choose by itself.
clusterfuzz=target/clusterfuzz
if [ ! -e $clusterfuzz/ready ]; then
    python3 -m venv $clusterfuzz
    $clusterfuzz/bin/pip install --quiet --no-compile --no-deps -r tests/consumers/clusterfuzz-requirements.txt
    touch $clusterfuzz/ready
fi
