//! Reading the rows of a feed, each by itself, so that a bad one fails no other.

use std::collections::{BTreeMap, BTreeSet};

use gustline_models::column;
use gustline_proto::time::unix_ms;
use gustline_proto::v1::{FeedRow, IngestRequest, RefusedRow};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::api::convert::rows::check_signal;
use crate::registry::{check_id, misdating};
use crate::{Error, Result, clock};

const MOST_NAMED: usize = 1000;
const MOST_IGNORED: usize = 10;

/// A row that is fit to be stored, if its turbine is there.
pub(super) struct Row {
    pub position: usize,
    pub time_ms: i64,
    pub readings: BTreeMap<String, f64>,
}

#[derive(Default)]
pub(super) struct Refusals {
    pub count: usize,
    pub named: Vec<RefusedRow>,
}

impl Refusals {
    pub fn add(&mut self, position: usize, turbine: &str, reason: impl ToString) {
        self.count += 1;
        if self.named.len() < MOST_NAMED {
            let turbine = format!("{turbine:.128}");
            self.named.push(RefusedRow {
                position: position as i64,
                turbine,
                reason: reason.to_string(),
            });
        }
    }
}

/// A request's rows.
#[derive(Default)]
pub(super) struct Batch {
    /// By id, each in the request's order.
    pub turbines: BTreeMap<String, Vec<Row>>,
    pub refusals: Refusals,
    /// Some of the fields that hold no number, and are no column of ours.
    pub ignored: BTreeSet<String>,
}

impl Batch {
    pub fn of(request: IngestRequest) -> Result<Self> {
        if !request.rows.is_empty() && !request.json.is_empty() {
            return Err(Error::invalid("json", "is given beside rows; give one of the two"));
        }
        let mut batch = Self::default();
        for (FeedRow { turbine, time, readings }, position) in request.rows.into_iter().zip(1..) {
            let time_ms =
                time.as_ref().map(unix_ms).ok_or_else(|| "time: is missing; give one".to_owned());
            batch.add(position, turbine, time_ms.map(|time_ms| (time_ms, readings)));
        }
        batch.add_text(&request.json);
        Ok(batch)
    }

    fn add(
        &mut self,
        position: usize,
        turbine: String,
        read: Result<(i64, BTreeMap<String, f64>), String>,
    ) {
        let named = gustline_proto::names::parse(&turbine)
            .map(|parts| parts.turbine)
            .filter(|id| gustline_proto::names::turbine(id) == turbine);
        let id = named.unwrap_or(turbine);
        let checked = read.and_then(|(time_ms, readings)| {
            check(&id, time_ms, &readings).map_err(|error| error.to_string())?;
            Ok(Row { position, time_ms, readings })
        });
        match checked {
            Ok(row) => self.turbines.entry(id).or_default().push(row),
            Err(reason) => self.refusals.add(position, &id, reason),
        }
    }

    /// One document, which may be spread over lines; or else one on each line.
    fn add_text(&mut self, text: &[u8]) {
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        if let Ok(items) = serde_json::from_slice::<Vec<&RawValue>>(text) {
            return items
                .into_iter()
                .zip(1..)
                .for_each(|(item, position)| self.add_object(position, item.get()));
        }
        if let Ok(only) = serde_json::from_slice::<&RawValue>(text) {
            let blank_lines = text[..text.len() - text.trim_ascii_start().len()]
                .iter()
                .filter(|&&byte| byte == b'\n');
            return self.add_object(1 + blank_lines.count(), only.get());
        }
        for (line, position) in text
            .split(|&byte| byte == b'\n')
            .zip(1..)
            .filter(|(line, _)| !line.trim_ascii().is_empty())
        {
            let Ok(line) = str::from_utf8(line) else {
                self.refusals.add(position, "", "it is not UTF-8");
                continue;
            };
            // Python writes a missing reading as NaN, which JSON does not have.
            let mended;
            let line =
                match line.contains("NaN") && serde_json::from_str::<&RawValue>(line).is_err() {
                    true => {
                        mended = line.replace(": NaN", ":null").replace(":NaN", ":null");
                        &mended
                    }
                    false => line,
                };
            match serde_json::from_str::<Vec<&RawValue>>(line) {
                Ok(items) => {
                    items.into_iter().for_each(|item| self.add_object(position, item.get()))
                }
                Err(_) => self.add_object(position, line),
            }
        }
    }

    fn add_object(&mut self, position: usize, text: &str) {
        let mut fields: Map<String, Value> = match serde_json::from_str(text) {
            Ok(fields) => fields,
            Err(error) => {
                let problem = error.to_string();
                let problem = problem.split(" at line ").next().unwrap_or_default();
                return self.refusals.add(
                    position,
                    "",
                    format!("it is no JSON object ({problem:.100})"),
                );
            }
        };
        let turbine = match fields.remove("turbine") {
            Some(Value::String(id)) => id,
            Some(Value::Number(id)) => id.to_string(),
            _ => String::new(),
        };
        let read = time_ms(fields.remove("time"))
            .and_then(|time_ms| Ok((time_ms, self.readings(fields)?)));
        self.add(position, turbine, read);
    }

    fn readings(&mut self, fields: Map<String, Value>) -> Result<BTreeMap<String, f64>, String> {
        let mut readings = BTreeMap::new();
        for (name, value) in fields {
            let is_known = column::known().any(|own| own == name);
            let reading = match &value {
                Value::Null => Some(f64::NAN),
                Value::Bool(flag) => Some(f64::from(*flag)),
                Value::Number(number) => number.as_f64(),
                Value::String(text) if is_known && text.trim().is_empty() => Some(f64::NAN),
                Value::String(text) if is_known => text.trim().parse().ok(),
                _ => None,
            };
            match reading {
                Some(reading) => _ = readings.insert(name, reading),
                None if is_known => {
                    return Err(format!(
                        "{name}: {:.60} is no number; give one, or null",
                        value.to_string()
                    ));
                }
                None if self.ignored.len() < MOST_IGNORED => {
                    _ = self.ignored.insert(format!("{name:.60}"))
                }
                None => {}
            }
        }
        Ok(readings)
    }
}

fn time_ms(time: Option<Value>) -> Result<i64, String> {
    match time {
        Some(Value::Number(ms)) => Ok(ms.as_f64().unwrap_or(0.0) as i64),
        Some(Value::String(text)) => match text.parse::<jiff::Timestamp>() {
            Ok(time) => Ok(time.as_millisecond()),
            Err(_) if text.contains(':') && text.parse::<jiff::civil::DateTime>().is_ok() => {
                Err(format!(
                    "time: \"{text:.40}\" has no offset, so its zone is not known; end it with Z or +01:00"
                ))
            }
            Err(_) => text.parse().map_err(|_| {
                format!("time: \"{text:.40}\" is not RFC 3339, as 2021-03-02T10:00:00Z is")
            }),
        },
        _ => Err("time: is missing; give one".to_owned()),
    }
}

fn check(id: &str, time_ms: i64, readings: &BTreeMap<String, f64>) -> Result<()> {
    if id.is_empty() {
        return Err(Error::invalid("turbine", "is missing; give its id"));
    }
    check_id("turbine", id)?;
    if let Some(problem) = misdating(time_ms, clock::now_ms()) {
        return Err(Error::invalid("time", format!("{} {problem}", clock::describe(time_ms))));
    }
    if readings.is_empty() {
        return Err(Error::invalid("readings", "there are none; give a number, such as power_kw"));
    }
    readings.keys().try_for_each(|name| check_signal("a reading's name", name))
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: &str = r#"{"turbine": "T1", "time": "2021-03-02T11:00:00+01:00", "power_kw": 905}"#;

    fn read(text: &str) -> Batch {
        Batch::of(IngestRequest { json: text.into(), ..Default::default() }).unwrap()
    }

    #[test]
    fn lines_an_array_and_one_object_read_alike() {
        let spread = GOOD.replace(',', ",\n");
        for text in [format!("\u{feff}{GOOD}\r\n\r\n"), format!("[\n{GOOD}\n]"), spread] {
            let row = &read(&text).turbines["T1"][0];
            assert_eq!((row.time_ms, row.readings["power_kw"]), (1_614_679_200_000, 905.0));
        }
    }

    #[test]
    fn each_bad_line_is_named_with_its_cause_and_fails_no_other() {
        let time = "\"2021-03-02T11:00:00+01:00\"";
        let cases = [
            (GOOD.replace(time, "1614679200"), "seconds"),
            (GOOD.replace(time, "1614679200000000"), "microseconds"),
            (GOOD.replace("2021", "2138"), "two days ahead"),
            (GOOD.replace("+01:00", ""), "no offset"),
            (GOOD.replace("905", "\"high\""), "no number"),
            (GOOD.replace("\"turbine\"", "\"unit\""), "turbine: is missing"),
            (GOOD[..30].to_owned(), "no JSON object"),
        ];
        for (line, cause) in cases {
            let batch = read(&format!("{GOOD}\n{line}\n{}", GOOD.replace("905", "NaN")));
            let [refused] = &batch.refusals.named[..] else { panic!("{line}") };
            assert!(refused.position == 2 && refused.reason.contains(cause), "{refused:?}");
            assert!(batch.turbines["T1"][1].readings["power_kw"].is_nan());
        }
    }
}
