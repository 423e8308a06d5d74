//! What a file's name says about where the file came from.

use std::path::Path;

/// What libFuzzer writes before the hash in the name of an input that made the target fail.
const ARTIFACT_KINDS: [&str; 6] =
    ["crash-", "leak-", "timeout-", "oom-", "slow-unit-", "minimized-from-"];

/// Whether the last part of a path begins with a dot.
pub fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

/// Whether a fuzzer gave the file its name. Our own `seed-HASH` marks a file that someone chose.
pub fn is_find(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    is_hash(&name)
        || is_artifact(&name)
        || is_from_afl(&name)
        || is_from_honggfuzz(&name)
        || name.starts_with("clusterfuzz-testcase-")
}

/// LibAFL and Go write 16 digits, libFuzzer and go-fuzz a SHA-1, and others an MD5 or a SHA-256.
/// Some add a counter, as in `HASH-2`. Test suites use short hashes with an extension too, so an
/// extension is allowed only after a long one.
fn is_hash(name: &str) -> bool {
    let (stem, least) = name.split_once('.').map_or((name, 16), |(stem, _)| (stem, 32));
    let (hash, counter) = stem.split_once('-').unwrap_or((stem, ""));
    is_hex(hash, least) && counter.bytes().all(|byte| byte.is_ascii_digit())
}

/// `crash-HASH` and the like. `-artifact_prefix` can put any text before that.
fn is_artifact(name: &str) -> bool {
    let stem = name.split_once('.').map_or(name, |(stem, _)| stem);
    ARTIFACT_KINDS
        .iter()
        .any(|kind| stem.rsplit_once(kind).is_some_and(|(_, hash)| is_hex(hash, 8)))
}

/// `id:000012,src:000003`. Where a name cannot have a colon, it has `_` or `-` in that place.
fn is_from_afl(name: &str) -> bool {
    let number = name.strip_prefix("id_").or(name.strip_prefix("id-")).unwrap_or_default();
    name.starts_with("id:") || number.bytes().take_while(u8::is_ascii_digit).count() >= 6
}

/// `HASH.LENGTH.honggfuzz.cov`, or `SIGSEGV.PC.ADDRESS.STACK.HASH…` for a crash.
fn is_from_honggfuzz(name: &str) -> bool {
    name.ends_with(".honggfuzz.cov")
        || name.starts_with("SIG") && (name.contains(".PC.") || name.ends_with(".fuzz"))
}

fn is_hex(text: &str, least_len: usize) -> bool {
    text.len() >= least_len && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHA_1: &str = "7c4a8d09ca3762af61e59520943dc26494f8941b";

    #[test]
    fn the_names_that_fuzzers_give_are_finds() {
        for name in [
            "HASH",
            "HASH-3",
            "HASH.quoted",
            "HASH0123456789abcdef01234567",
            "crash-HASH",
            "leak-HASH",
            "timeout-HASH",
            "oom-HASH",
            "slow-unit-HASH",
            "minimized-from-HASH",
            "parse-crash-HASH.bin",
            "id:000012,src:000003,time:40,execs:512,op:havoc,rep:2,+cov",
            "id_000012_src_000003",
            "id-000012,sig-06",
            "9f3c1a7be02d44c1",
            "9f3c1a7be02d44c1-1",
            "9f3c1a7be02d44c19f3c1a7be02d44c1.0000001c.honggfuzz.cov",
            "SIGABRT.PC.7ffff7c8e83c.STACK.18b9c2e3f1.CODE.-6.ADDR.0.INSTR.mov____%eax,%ebx.fuzz",
            "clusterfuzz-testcase-minimized-parse-5123456789012480",
        ] {
            assert!(is_find(&Path::new("corpus").join(name.replace("HASH", SHA_1))), "{name}");
        }
    }

    #[test]
    fn the_names_that_people_give_are_not() {
        for name in [
            "seed-HASH",
            "HASH/list.json",
            "id_card.json",
            "id-7.xml",
            "timeout-setting.conf",
            "crash-2.js",
            "room-1.json",
            "facade",
            "12",
            "9f3c1a7be02d44c1.js",
            "SIGNATURE.txt",
        ] {
            assert!(!is_find(name.replace("HASH", SHA_1).as_ref()), "{name}");
        }
    }
}
