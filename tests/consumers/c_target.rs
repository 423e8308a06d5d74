//! The engine in a C target, under each of clang's sanitizers.

use crate::support::Folder;

/// Takes sums such as `1+(23+4)`, and looks at every byte, as MemorySanitizer needs.
const SOURCE: &str = r#"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static volatile int sink;

static const char *sum(const char *text, int depth) {
    for (;; text++) {
        if (*text == '(' && depth < 50) {
            text = sum(text + 1, depth + 1);
            if (!text || *text++ != ')') return NULL;
        } else if (*text >= '0' && *text <= '9') {
            while (*text >= '0' && *text <= '9') text++;
        } else {
            return NULL;
        }
        if (*text != '+') return text;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *text = calloc(size + 1, 1);
    memcpy(text, data, size);
    if (sum(text, 0) == text + size) sink++;
    if (getenv("PLANT") && strstr(text, "+((")) sink = text[size + 1];
    if (getenv("ABORT") && strstr(text, "+((")) abort();
    free(text);
    return 0;
}
"#;

#[test]
fn a_c_target_is_learned_and_fuzzed_with_each_sanitizer() {
    let folder = Folder::without_spaces();
    folder.write("sums.c", SOURCE).write_seeds("seeds", &["1+2", "(34)", "5+(6+(8))"]);
    let flags = folder.write("unseen", "(10+(2))+33").arvada("engine").succeeds().stdout;
    for sanitizer in ["undefined", "leak", "memory", "address"] {
        let line = format!("-g -O1 -fsanitize=fuzzer,{sanitizer} sums.c {flags} -o {sanitizer}");
        folder.run("clang", &line).succeeds();
        let line = format!("run --binary {sanitizer} --seeds seeds -- -runs=30000 -seed=1");
        folder.arvada(&line).succeeds().says("by coverage").says("mutating with a grammar");
        folder.arvada(&format!("parse --binary {sanitizer} unseen")).succeeds();
        assert!(folder.files(&format!("fuzz/artifacts/{sanitizer}")).is_empty());
    }

    let mut planted = folder.arvada_command("run --binary address -- -runs=1000000 -seed=1");
    let planted = crate::support::Outcome::of(planted.env("PLANT", "1"));
    planted.fails().says("heap-buffer-overflow").says("./address fuzz/artifacts/address/crash-");

    // MemorySanitizer does not see what the engine writes, and must not report its file names.
    let mut aborting =
        folder.arvada_command("run --binary memory --keep-going -- -runs=5000 -seed=1");
    let aborting = crate::support::Outcome::of(aborting.env("ABORT", "1")).fails();
    assert!(!aborting.stderr.contains("MemorySanitizer"), "{}", aborting.stderr);
    aborting.says("SIGABRT").says("sums.c:28");

    folder.run("clang", "-fsanitize=fuzzer sums.c -o plain").succeeds();
    let plain = folder.arvada("learn --binary plain --seeds seeds");
    plain.fails().says("the engine is not in the target").says("`cargo arvada-fuzz engine`");
}
