//! A message that suggests a flag is gone once the flag is given, and the command does its work.

use std::path::Path;

use crate::harness::{Desk, sample_text};

const UPLOAD: &str = "upload f --turbine A";
const STATUS: &str = "status upload f --turbine A";
const INGEST: &str = "ingest f --turbine A";

/// A command, its file, some of its message, and the flags that follow that message.
fn cases() -> Vec<(&'static str, Vec<u8>, &'static str, &'static str)> {
    let rows = |header: &str, line: &dyn Fn(i32) -> String| {
        let lines = (0..40).map(|row| format!("{},{}\n", 1_600_000_200 + 600 * row, line(row)));
        format!("time,{header}\n") + &String::from_iter(lines)
    };
    let negative = rows("ws,power", &|row| format!("{},{}", 4 + row / 5, -50 * row));
    let vane = rows("power,Direction", &|row| format!("1,{}", row * 17 % 38 - 15));
    let mixed = (0..40).map(|row| format!("{},{},{row}\n", 1_600_000_200 + row / 2 * 600, row % 2));
    let mixed = "time,Mill,power\n".to_owned() + &String::from_iter(mixed);
    let jumps = (0..900).map(|row| format!("{},5,{}\n", 1_600_000_200 + 600 * row, row / 3));
    let jumps = "time,ws,Energy meter (MWh)\n".to_owned() + &String::from_iter(jumps);
    let texts = [
        (UPLOAD, &*jumps, "moves in jumps", "--interval 3h"),
        (UPLOAD, &jumps, "moves in jumps", "--interval 10m"),
        (
            UPLOAD,
            "time,ws,Tuotanto\n2020-01-01,5,1\n2020-01-02,5,2\n",
            "or energy_kwh=HEADER for energy",
            "--column energy_kwh=Tuotanto",
        ),
        (
            UPLOAD,
            "time,Logged,power\nnow,2020-01-01,1\n",
            "name the right columns with",
            "--column time=Logged",
        ),
        (UPLOAD, "time;power\n2020-01-01;1,234\n", "give --decimal comma", "--decimal comma"),
        (UPLOAD, "time,power\n2020-01-01,down\n", "give --missing CELL", "--missing down"),
        (
            UPLOAD,
            "time,ws,Teho\n2020-01-01,5,1\n",
            "if one is, give --column",
            "--column power_kw=Teho",
        ),
        (UPLOAD, "ws,power\n5,1\n", "without times, give --first-time", "--first-time 2020-01-01"),
        (
            UPLOAD,
            "time,Power,P_avg\n2020-01-01,1,2\n",
            "; choose with --column",
            "--column power_kw=P_avg",
        ),
        (
            UPLOAD,
            "time,Power,Power\n2020-01-01,1,2\n",
            "; choose with --column",
            "--column power_kw=#3",
        ),
        (
            UPLOAD,
            "time,Power (%)\n2020-01-01,1\n",
            "with --power-percent-of",
            "--power-percent-of 2000",
        ),
        (
            UPLOAD,
            "time,power,Availability (%)\n2020-01-01,1,1\n",
            "is never over 1%",
            "--unit available=fraction",
        ),
        (
            UPLOAD,
            "time,ws,Energy (kWh)\n2020-01-01,5,1\n",
            "is energy, but one row",
            "--interval 10m",
        ),
        (
            UPLOAD,
            "Period end,power\n2020-01-01 00:10,1\n",
            "ends of periods, but one row",
            "--interval 10m",
        ),
        (
            UPLOAD,
            "Day,Time,power\n1,00:10,1\n",
            "day 1 with --first-time",
            "--first-time 2020-01-01",
        ),
        (UPLOAD, "time,power\n03/04/2020 00:10,1\n", "give --date-order dmy", "--date-order dmy"),
        (
            UPLOAD,
            "time,power\n2014-12-01 23:50,1\n13/01/2014 00:00,1\n",
            "give --date-order if all are right",
            "--date-order dmy",
        ),
        (
            UPLOAD,
            "time,power\n2020-01-01 00:10,1\n",
            "give --time-zone if they are local",
            "--time-zone UTC",
        ),
        (
            UPLOAD,
            "# Time zone: Europe/Paris\ntime,power\n2020-01-01 00:10,1\n",
            "if the logger kept one offset",
            "--time-zone +01:00",
        ),
        (
            UPLOAD,
            "# Time zone: Moon\ntime,power\n2020-01-01,1\n",
            "is unknown; give --time-zone",
            "--time-zone UTC",
        ),
        (
            UPLOAD,
            "Tag,Time,Value\nPower,2020-01-01 00:00,1\nPower,2020-01-01 00:03:07,2\nPower,2020-01-01 00:21,3\n",
            "give --interval for another length",
            "--interval 5m",
        ),
        (UPLOAD, &negative, "give --power-sign positive", "--power-sign positive"),
        (UPLOAD, &vane, "if it is a compass direction", "--column wind_direction_deg=Direction"),
        (
            "upload f --dry-run --turbine 0",
            &mixed,
            "are of several turbines",
            "--column turbine=Mill",
        ),
        (
            "upload f --turbine A --first-time 2020-01-01",
            "time,power\n2020-01-01,1\n",
            "give --column time= to do without",
            "--column time=",
        ),
        (
            "upload f --turbine A --column time=",
            "time,ws,Energy (kWh)\n2020-01-01,5,1\n2020-01-02,5,1\n",
            "give --first-time",
            "--first-time 2020-01-01",
        ),
        (
            STATUS,
            "Alku,End,Code\n2020-01-01,2020-01-02,7\n",
            "give --column start=HEADER",
            "--column start=Alku",
        ),
        (
            STATUS,
            "Start,End,Syy\n2020-01-01,2020-01-02,7\n",
            "give --column code=HEADER",
            "--column code=Syy",
        ),
        (
            STATUS,
            "Start,Code\n2020-01-01,7\n2020-01-02,0\n",
            "give --column end=HEADER",
            "--column end=",
        ),
        (
            STATUS,
            "# Time zone: Moon\nStart,End,Code\n2020-01-01,2020-01-02,7\n",
            "is unknown; give --time-zone",
            "--time-zone UTC",
        ),
        (
            "turbine import f",
            "Mylly,rated_power_kw\nB,2000\n",
            "no column names the turbine",
            "--column turbine=Mylly",
        ),
        (
            "ingest f",
            "time,power_kw\n2020-01-01T00:00Z,1\n",
            "give --turbine ID, or",
            "--turbine A",
        ),
        (
            INGEST,
            "time,power_kw\n2020-01-01T00:00Z,down\n",
            "is no number; if it means",
            "--missing down",
        ),
        (
            INGEST,
            "time,power_kw\n03/04/2020 00:10,1\n",
            "and month; give --date-order",
            "--date-order dmy",
        ),
        (
            INGEST,
            "time,power_kw\n2020-01-01 00:10,1\n",
            "if they are not, give --time-zone",
            "--time-zone UTC",
        ),
    ];
    let encoded = [
        (
            encoding_rs::WINDOWS_1251,
            "turbine,time,power\nВЭУ-1,2020-01-01,1\n",
            "is misspelt, give --encoding",
        ),
        (encoding_rs::WINDOWS_1251, "Время,Мощность\nвчера,1\n", "are garbled, give --encoding"),
        (encoding_rs::GBK, "时间,有功功率\n2020-01-01,1\n", "give --encoding if it is garbled"),
    ];
    let encoded = encoded.map(|(encoding, text, said): (&'static encoding_rs::Encoding, _, _)| {
        let flags = match encoding.name() {
            "GBK" => "--encoding gbk",
            _ if said.contains("misspelt") => "--encoding windows-1251",
            _ => "--encoding windows-1251 --first-time 2020-01-01 --column time= --column power_kw=Мощность",
        };
        let command = if text.starts_with("turbine") { "upload f --dry-run" } else { UPLOAD };
(command, encoding.encode(text).0.into(), said, flags)
    });
    let texts = texts.map(|(command, text, said, flags)| (command, text.into(), said, flags));
    texts.into_iter().chain(encoded).collect()
}

#[test]
fn following_a_message_gets_further() {
    let mut failures = vec![];
    for (command, file, said, flags) in cases() {
        let desk = Desk::new();
        desk.run("turbine add A --rated-power-kw 2050");
        desk.write("f", file);
        let before = String::from_utf8(desk.output(command).stderr).unwrap();
        let output = desk.output(&format!("{command} {flags}"));
        let after = String::from_utf8(output.stderr).unwrap();
        if !before.contains(said) || after.contains(said) || !output.status.success() {
            failures.push(format!("{said}:\n{before}then:\n{after}"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// A command about turbines A and B, some of its message, and the command that follows that message.
const OTHERS: [(&str, &str, &str); 21] = [
    (
        "analyze yield.csv --model bins --out out",
        "for energy in place of power, give",
        "analyze yield.csv --model bins --out out --column energy_kwh=Tuotanto --rated-power-kw 12300",
    ),
    (
        "upload tags.csv --dry-run",
        "leave that out",
        "upload tags.csv --dry-run --column wind_speed_ms=Tuuli --column power_kw=Teho",
    ),
    (
        "analyze rows.csv may.csv --column turbine= --model bins --out out --rated-power-kw 2050",
        "though they follow on in time",
        "analyze rows.csv may.csv --column turbine= --model bins --out out --rated-power-kw 2050 --turbine A",
    ),
    (
        "turbine list --server http://127.0.0.1:1 --store store",
        "give --server or --store, not both",
        "turbine list --store store",
    ),
    (
        "train A --model farm-map",
        "a whole farm; give --farm or --all",
        "train --farm north --model farm-map",
    ),
    (
        "train --farm north --model farm-map --exclude-events stop",
        "of its own; give --exclude-period",
        "train --farm north --model farm-map --exclude-period 2014-04-02..2014-04-03",
    ),
    (
        "model compare A --version 1 --against 1",
        "choose another with --version",
        "model compare A --version 2 --against 1",
    ),
    (
        "turbine import ids.csv",
        "has no rated power; give",
        "turbine import ids.csv --rated-power-kw 2000",
    ),
    ("upload bare.csv", "names no turbine; give --turbine ID", "upload bare.csv --turbine A"),
    (
        "upload kelvin.csv --turbine A",
        "or give --unit",
        "upload kelvin.csv --turbine A --unit temperature_c=K",
    ),
    (
        "upload kelvin.csv --turbine A",
        "to do without it, --column",
        "upload kelvin.csv --turbine A --column temperature_c=",
    ),
    (
        "status upload log.csv",
        "names no turbine; give --turbine ID",
        "status upload log.csv --turbine A",
    ),
    (
        "status upload other-log.csv",
        "register it, or give --turbine ID",
        "status upload other-log.csv --turbine A",
    ),
    (
        "status upload log.csv --turbine A",
        "give --categories to map them",
        "status upload log.csv --turbine A --categories codes.csv",
    ),
    (
        "analyze rows.csv --model bins --out out",
        "give --rated-power-kw if that is wrong",
        "analyze rows.csv --model bins --out out --rated-power-kw 2050",
    ),
    (
        "analyze idle.csv --model bins --out out",
        "so the rating is unknown; give",
        "analyze idle.csv --model bins --out out --rated-power-kw 2050 --train-until 2014-04-29",
    ),
    (
        "analyze rows.csv --model bins --out out --rated-power-kw 2050 --train-until 2020-01-01",
        "so give a --train-until between",
        "analyze rows.csv --model bins --out out --rated-power-kw 2050 --train-until 2014-04-20",
    ),
    (
        "store backup copy --server http://127.0.0.1:1",
        "not a server; give --store",
        "store backup copy --store store",
    ),
    (
        "train A --retrain 30d --model bins",
        "takes the served version's settings",
        "train A --retrain 30d",
    ),
    (
        "monitor A --from 2014-04-10",
        "replay (--replay-from) to judge rows again",
        "monitor A --replay-from 2014-04-10",
    ),
    (
        "turbine list --client-cert a.pem --server https://127.0.0.1:1",
        "give both --client-cert and --client-key, or neither",
        "turbine list",
    ),
];

#[test]
fn following_a_message_of_another_command_gets_further() {
    let desk = Desk::new();
    let april = |line: &str| line[7..].starts_with("2014-04");
    let farm = sample_text(april).replace("R80711", "A").replace("R80721", "B");
    let own = sample_text(|line| april(line) && line.starts_with("R80711"));
    let idle = own.lines().map(|line| {
        let mut cells: Vec<_> = line.split(',').collect();
        cells[3] = if ("2014-04".."2014-04-22").contains(&cells[1]) { "0" } else { cells[3] };
        cells.join(",") + "\n"
    });
    desk.write("idle.csv", String::from_iter(idle));
    desk.write("yield.csv", own.replacen("P_avg", "Tuotanto", 1));
    desk.write("may.csv", sample_text(|line| line.starts_with("R80711,2014-05")));
    let tags =
        ["T1.Tuuli", "T1.Teho", "T2.Tuuli", "T2.Teho"].map(|tag| format!("{tag},2020-01-01,5\n"));
    desk.write("tags.csv", "Tag,Time,Value\n".to_owned() + &tags.concat());
    desk.write("rows.csv", own);
    desk.write("farm.csv", farm);
    desk.write("ids.csv", "turbine\nT9\n");
    desk.write("bare.csv", "time,ws,power\n2014-05-01T00:00Z,5,1\n");
    desk.write("kelvin.csv", "time,ws,power,temperature\n2014-05-01T00:10Z,9,900,283\n");
    desk.write("log.csv", "Start,End,Code,Category\n2020-01-01,2020-01-02,7,Rikki\n");
    desk.write("other-log.csv", "Turbine,Start,End,Code\nZ,2020-01-01,2020-01-02,7\n");
    desk.write("codes.csv", "code,category\n7,Forced outage\n");
    for (place, id) in ["A", "B", "R80736", "R80790"].into_iter().enumerate() {
        desk.run(&format!(
            "turbine add {id} --rated-power-kw 2050 --farm north --latitude-deg 48.45{place} --longitude-deg 5.58"
        ));
    }
    desk.run("upload farm.csv");
    desk.run("train A --model bins --until 2014-04-09");
    desk.run("train A --model bins --until 2014-04-10");
    desk.run("monitor A");
    // Whoever names a server has no store in the environment, and each analysis starts afresh.
    let run = |command: &str| match command.contains("--server") || command.starts_with("analyze") {
        true => crate::harness::gustline()
            .current_dir(desk.path(""))
            .args(command.split(' '))
            .output()
            .unwrap(),
        false => desk.output(command),
    };
    let mut failures = vec![];
    for (command, said, followed) in OTHERS {
        let before = String::from_utf8(run(command).stderr).unwrap();
        let output = run(followed);
        let after = String::from_utf8(output.stderr).unwrap();
        if !before.contains(said) || after.contains(said) || !output.status.success() {
            failures.push(format!("{command}:\n{before}then:\n{after}"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn a_server_that_others_can_reach_starts_once_that_is_allowed() {
    // No machine has this address, so nothing is opened: the next obstacle is the listening itself.
    let desk = Desk::new();
    let serve = "serve --listen 192.0.2.1:1";
    assert!(desk.refusal(serve).contains("or give --allow-unauthenticated"));
    let then = desk.refusal(&format!("{serve} --allow-unauthenticated"));
    assert!(then.contains("cannot listen"), "{then}");
}

fn advice_in(path: &Path) -> Vec<String> {
    if let Ok(folder) = path.read_dir() {
        let paths = folder.map(|entry| entry.unwrap().path());
        return paths
            .filter(|own| !own.ends_with("tests"))
            .flat_map(|own| advice_in(&own))
            .collect();
    }
    let advises = |line: &&str| {
        !line.trim().starts_with("//")
            && !line.contains("after_help")
            && (line.contains("give --") || line.contains("with --"))
    };
    std::fs::read_to_string(path).unwrap().lines().filter(advises).map(str::to_owned).collect()
}

#[test]
fn every_such_message_has_a_case() {
    let mut lines = advice_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    assert!(lines.len() > 40, "{lines:#?}");
    let followed_elsewhere = [
        ("above", "or give --allow-unauthenticated"),
        ("files.rs", "give --mapping"),
        ("upkeep.rs", "give this up with --apply"),
        ("webhooks.rs", "only a server calls webhooks; give --server"),
        // Each test names its store, and none can take the machine's data folder away.
        ("every test", "no data folder to keep the store in; give --store"),
        ("above, where it is refused sooner", "needs the store itself; give --store"),
    ];
    let mut said: Vec<_> = cases().into_iter().map(|(_, _, said, _)| said).collect();
    said.extend(OTHERS.map(|(_, said, _)| said));
    said.extend(followed_elsewhere.map(|(_, said)| said));
    lines.retain(|line| !said.iter().any(|said| line.contains(said)));
    assert_eq!(lines, [""; 0]);
}

#[test]
fn an_error_of_the_service_names_the_flag_and_not_the_field() {
    let desk = Desk::new();
    let said = desk.refusal("turbine add A --rated-power-kw 0");
    assert!(said.contains("--rated-power-kw") && !said.contains("rated_power_kw"), "{said}");
}
