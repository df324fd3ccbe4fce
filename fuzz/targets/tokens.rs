//! A caller's state token.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    gustline_service::fuzzing::token(bytes);
});
