//! Any bytes as a file: encodings, separators, layouts and archives.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| gustline_fuzz::read(bytes));
