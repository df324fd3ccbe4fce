//! A stored model, record, window or entry of the catalog.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    gustline_fuzz::run(gustline_service::fuzzing::stored(bytes));
});
