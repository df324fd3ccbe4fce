//! Any bytes between the marks of a Parquet file.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let inside = bytes.get(4..bytes.len().saturating_sub(4)).unwrap_or_default();
    gustline_fuzz::read(&[b"PAR1", inside, b"PAR1"].concat());
});
