//! Any lines of headers, over rows that are sound.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let last = bytes.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
    let cells = ",7.5".repeat(last.iter().filter(|&&byte| byte == b',').count());
    let rows = format!("\n2020-03-13 00:00{cells}\n2020-03-13 00:10{cells}\n");
    gustline_fuzz::read(&[bytes, rows.as_bytes()].concat());
});
