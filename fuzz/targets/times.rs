//! Each line as the time of a row.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let rows = bytes.split(|&byte| byte == b'\n').flat_map(|time| [time, b";8;900\n"].concat());
    gustline_fuzz::read(&[b"time;wind_speed_ms;power_kw\n".to_vec(), rows.collect()].concat());
});
