#![no_main]

use std::hint::black_box;
use std::io::Read;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(mut archive) = zip::ZipArchive::new(std::io::Cursor::new(data)) {
        for index in 0..archive.len() {
            if let Ok(file) = archive.by_index(index) {
                let _ = black_box(std::io::copy(&mut file.take(1 << 20), &mut std::io::sink()));
            }
        }
    }
});
