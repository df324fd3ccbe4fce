//! An `.xls` workbook, or the first sheet of an `.xlsx`, which is packed here so that its checksum is right.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match bytes.first() {
        Some(0xd0) => gustline_fuzz::read(bytes),
        _ => gustline_fuzz::read(&gustline_fuzz::workbook(bytes)),
    }
});
