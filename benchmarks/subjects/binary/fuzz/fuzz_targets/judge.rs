//! `judge SUBJECT FILE...` prints the parser's own result for each file, and fails unless all are
//! valid. It is built as a fuzz target, since some parsers skip their checksums in such a build.

#![no_main]

fn is_valid(subject: &str, data: &[u8]) -> bool {
    match subject {
        "bson" => binary_subjects::bson(data).is_ok(),
        "cbor" => binary_subjects::cbor(data).is_ok(),
        "dns" => binary_subjects::dns(data).is_ok(),
        "ogg" => binary_subjects::ogg(data).is_ok(),
        "plist" => binary_subjects::plist(data).is_ok(),
        "png" => binary_subjects::png(data).is_ok(),
        "wasm" => binary_subjects::wasm(data).is_ok(),
        "wav" => binary_subjects::wav(data).is_ok(),
        "x509" => binary_subjects::x509(data).is_ok(),
        "zip" => binary_subjects::zip(data).is_ok(),
        "checksum" => binary_subjects::made_up::checksum(data).is_some(),
        "container" => binary_subjects::made_up::container(data).is_some(),
        "length" => binary_subjects::made_up::length(data).is_some(),
        _ => panic!("there is no subject named {subject}"),
    }
}

fn judge() {
    let mut arguments = std::env::args().skip(1);
    let subject = arguments.next().expect("usage: judge SUBJECT FILE...");
    let mut are_all_valid = true;
    for path in arguments {
        let is_valid = is_valid(&subject, &std::fs::read(&path).expect("the file can be read"));
        println!("{} {path}", if is_valid { "valid" } else { "invalid" });
        are_all_valid &= is_valid;
    }
    std::process::exit(i32::from(!are_all_valid));
}

libfuzzer_sys::fuzz_target!(init: judge(), |_data: &[u8]| {});
