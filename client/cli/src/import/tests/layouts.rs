//! Layouts and conventions that differ from one row with one time and all of its readings.

use super::*;

#[test]
fn a_time_may_come_in_parts_or_as_a_day_s_number() {
    for (text, flags) in [
        ("Date,Hour,Minute,power_kw\n2020-03-13,1,20,5\n", ""),
        ("Year,Month,Day,Hour,Minute,power_kw\n2020,3,13,1,20,5\n", ""),
        ("Year,DOY,Time,power_kw\n2020,73,01:20,5\n", ""),
        ("Year,DOY,HHMM,power_kw\n2020,73,120,5\n", ""),
        ("ＴＩＭＥ,Ｐｏｗｅｒ（ｋＷ）\n2020-03-13 01:20,5\n", ""),
        ("Day,Tmstamp,power_kw\n3,01:20,5\n", "--first-time 2020-03-11"),
        ("时间,power_kw\n2020年3月13日 1时20分,5\n", ""),
    ] {
        assert_eq!(rows(text, flags).time_unix_ms, [MIDNIGHT_MS + 80 * 60_000], "{text}");
    }
}

#[test]
fn a_twelve_hour_clock_without_its_half_of_the_day_is_refused_with_the_cause() {
    let line = |hour: usize| format!("2020-03-13 {:02}:00,{hour}\n", (hour + 11) % 12 + 1);
    let said = refusal(format!("time,power_kw\n{}", String::from_iter((0..24).map(line))));
    assert!(said.contains("without AM or PM"), "{said}");
}

#[test]
fn chinese_japanese_and_korean_files_need_no_flags() {
    for (encoding, headers) in [
        (encoding_rs::GBK, "时间,风速(m/s),有功功率(kW)"),
        (encoding_rs::BIG5, "時間,風速(m/s),有功功率(kW)"),
        (encoding_rs::SHIFT_JIS, "日時,風速(m/s),有効電力(kW)"),
        (encoding_rs::EUC_KR, "일시,풍속(m/s),유효전력(kW)"),
    ] {
        let found = rows(encoding.encode(&format!("{headers}\n2020-03-13,8,900\n")).0, "");
        assert_eq!([found.wind_speed_ms, found.power_kw], [[8.0], [900.0]], "{headers}");
    }
}

#[test]
fn single_spaces_part_cells_though_a_time_has_one_too() {
    let found = rows("time ws power\n2020-03-13 00:10 8 900\n2020-03-13 00:20 9 950\n", "");
    assert_eq!(found.time_unix_ms[0], MIDNIGHT_MS + 600_000);
    assert_eq!(found.power_kw, [900.0, 950.0]);
}

#[test]
fn a_row_that_lacks_a_cell_between_single_spaces_is_left_out_and_not_shifted() {
    let lines = (0..9)
        .map(|hour| format!("2020-03-13 0{hour}:00 {}900\n", if hour == 4 { "" } else { "8 " }));
    let imported = read(format!("time ws power\n{}", String::from_iter(lines)), "").unwrap();
    assert_eq!(imported.rows_of("").unwrap().wind_speed_ms, [8.0; 8]);
    assert!(remarks(&imported).contains("line 6 has 2 cells"), "{}", remarks(&imported));
}

#[test]
fn a_stray_cell_in_the_first_row_does_not_shift_the_others() {
    let lines = (1..9).map(|hour| format!("2020-03-13 0{hour}:00 8 900\n"));
    let text =
        format!("Date Time ws power\n2020-03-13 00:00 8 900 restart\n{}", String::from_iter(lines));
    assert_eq!(rows(text, "").power_kw, [900.0; 8]);
}

#[test]
fn tags_that_are_averaged_keep_their_power_and_their_angles() {
    let lines = (0..12).map(|row| {
        let time = 1_584_057_600 + 600 * row;
        let vane_deg = if row % 2 == 0 { 356 } else { 2 };
        format!("WindSpeed,{time},8\nEnergy (kWh),{time},150\nvane_deg,{time},{vane_deg}\n")
    });
    let found = rows(format!("Tag,Time,Value\n{}", String::from_iter(lines)), "--interval 1h");
    assert_eq!(
        format!("{:.1?}", [found.power_kw, found.vane_deg]),
        "[[900.0, 900.0], [-1.0, -1.0]]"
    );
}

#[test]
fn a_gap_among_short_periods_is_no_return_to_the_usual_one() {
    let minutes = (0..60).map(|row| (10 * row, 150)).chain((120..150).map(|row| (5 * row, 75)));
    let lines = minutes.filter(|(minute, _)| ![675, 700].contains(minute));
    let lines = lines.map(|(minute, kwh)| format!("{},8,{kwh}\n", 1_584_057_600 + 60 * minute));
    let found = rows(format!("time,ws,Energy (kWh)\n{}", String::from_iter(lines)), "");
    assert_eq!(found.power_kw, [900.0; 88]);
}

#[test]
fn a_line_without_a_quality_does_not_make_the_usual_code_a_bad_one() {
    let text = "Tag,Time,Value,Quality\nPower,2020-03-13 00:00,1,3\nPower,2020-03-13 00:10,2,3\nPower,2020-03-13 00:20,3,\n";
    assert_eq!(rows(text, "").power_kw, [1.0, 2.0, 3.0]);
}

#[test]
fn a_historian_s_bad_reading_is_missing_and_those_logged_on_change_become_means() {
    let text = "Tag,Time,Value,Quality\n\
        Site.T1.ActivePower,2020-03-13 00:00:00,100,Good\n\
        Site.T1.ActivePower,2020-03-13 00:07:30,500,Good\n\
        Site.T1.ActivePower,2020-03-13 00:10:00,0,Bad\n\
        Site.T1.ActivePower,2020-03-13 00:21:00,700,Good\n\
        Site.T1.WindSpeed,2020-03-13 00:00:00,6,Good\n\
        Site.T1.WindSpeed,2020-03-13 00:25:00,8,Good\n";
    let imported = read(text, "").unwrap();
    let found = imported.rows_of(&imported.series[0].turbine).unwrap();
    let columns = format!("{:.0?}", [found.power_kw, found.wind_speed_ms]);
    assert_eq!(columns, "[[200, NaN, 700], [6, 6, 7]]");
}

#[test]
fn a_direction_that_stays_near_zero_is_a_vane() {
    let file = |centre: usize| {
        let line = |row: usize| {
            let deg = (centre + row * 17 % 38) as f64 - 15.0;
            format!("{},1,{deg}\n", 1_584_057_600 + 600 * row)
        };
        format!("time,power_kw,Wind direction\n{}", String::from_iter((0..99).map(line)))
    };
    let lengths = |found: Rows| [found.vane_deg.len(), found.wind_direction_deg.len()];
    assert_eq!(lengths(rows(file(0), "")), [99, 0]);
    assert_eq!(lengths(rows(file(200), "")), [0, 99]);
}

#[test]
fn a_space_before_a_header_does_not_cut_its_unit_short() {
    let found = rows("time,power_kw,\" Ölé(kW)\",\u{c}Ölé 2(kW)\n2020-03-13,5,1,2\n", "");
    assert_eq!(found.power_kw, [5.0]);
}
