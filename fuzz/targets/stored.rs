//! A stored model, record, window or entry of the catalog.
#![no_main]

libfuzzer_sys::fuzz_target!(
    // The fuzzer's own hook would abort at the panics of Parquet's reader, which become errors.
    init: drop(std::panic::take_hook()),
    |bytes: &[u8]| {
        gustline_fuzz::run(gustline_service::fuzzing::stored(bytes));
    }
);
