# Sourced in the repository's root. Builds libfuzzer-sys's libFuzzer once, and makes every later
# build link that one. Each would otherwise spend a minute on the C++, for each set of compiler flags.
if [ -z "${CUSTOM_LIBFUZZER_PATH:-}" ]; then
    libfuzzer_id=$(cargo pkgid --locked libfuzzer-sys)
    libfuzzer_builds="$PWD/target/libfuzzer-${libfuzzer_id##*@}"
    cargo build --locked --release --package libfuzzer-sys --target-dir "$libfuzzer_builds"
    for CUSTOM_LIBFUZZER_PATH in "$libfuzzer_builds"/release/build/libfuzzer-sys-*/out/libfuzzer.a; do
        export CUSTOM_LIBFUZZER_PATH
    done
fi
