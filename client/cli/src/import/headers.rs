//! Which of a file's columns is which.

use anyhow::{Result, bail};
use gustline_sdk::COLUMNS;

pub const TURBINE: &str = "turbine";
pub const TIME: &str = "time";

/// Other spellings of a column, as [`squashed`] leaves them. La Haute Borne's come first.
const SPELLINGS: &[(&str, &[&str])] = &[
    (TURBINE, &["windturbinename", "turbinename", "turbineid", "wtg"]),
    (TIME, &["datetime", "timestamp", "dateandtime"]),
    ("wind_speed_ms", &["wsavg", "windspeed"]),
    ("power_kw", &["pavg", "power", "activepower"]),
    ("air_density_kgm3", &["airdensity"]),
    ("temperature_c", &["otavg", "ambienttemperature", "outdoortemperature", "temperature"]),
    ("pressure_hpa", &["airpressure", "pressure"]),
    ("humidity_pct", &["relativehumidity", "humidity"]),
    ("rotor_speed_rpm", &["rsavg", "rotorspeed"]),
    ("generator_speed_rpm", &["dsavg", "generatorspeed"]),
    ("pitch_deg", &["baavg", "pitch", "pitchangle"]),
    ("wind_direction_deg", &["waavg", "winddirection"]),
    ("nacelle_direction_deg", &["yaavg", "nacelledirection"]),
    ("vane_deg", &["vaavg"]),
    ("wind_speed_sd_ms", &["wsstd"]),
    ("power_setpoint_kw", &["powersetpoint"]),
];

/// A column's own unit, another that a header may give, and the factor and offset between them.
const UNITS: &[(&str, &[&str], f64, f64)] = &[
    ("_kw", &["w"], 1e-3, 0.0),
    ("_kw", &["mw"], 1e3, 0.0),
    ("_ms", &["kmh", "kph"], 1.0 / 3.6, 0.0),
    ("_ms", &["kn", "kt", "kts", "knots"], 1852.0 / 3600.0, 0.0),
    ("_ms", &["mph"], 0.44704, 0.0),
    ("_c", &["degc"], 1.0, 0.0),
    ("_c", &["k"], 1.0, -273.15),
    ("_c", &["f", "degf"], 5.0 / 9.0, -160.0 / 9.0),
    ("_hpa", &["mbar", "mb"], 1.0, 0.0),
    ("_hpa", &["pa"], 0.01, 0.0),
    ("_hpa", &["kpa"], 10.0, 0.0),
    ("_hpa", &["bar"], 1000.0, 0.0),
    ("_deg", &["°", "degrees"], 1.0, 0.0),
    ("_pct", &["%"], 1.0, 0.0),
    ("_intensity", &["%"], 0.01, 0.0),
    ("available", &["%"], 0.01, 0.0),
];

/// Lower-case letters and digits only, and no more of them than a header could need.
pub fn squashed(text: &str) -> String {
    text.chars()
        .take(256)
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .map(|c| if c == '³' { '3' } else { c })
        .collect()
}

/// What a column of the file becomes.
#[derive(Debug, Clone, PartialEq)]
pub struct Mapped {
    pub index: usize,
    pub header: String,
    /// A column of Gustline's, or else the name of a signal.
    pub name: String,
    /// The factor and the offset that bring a value to the column's unit.
    pub conversion: (f64, f64),
}

impl Mapped {
    pub fn is_signal(&self) -> bool {
        !is_column(&self.name)
    }

    pub fn convert(&self, value: f64) -> f64 {
        value * self.conversion.0 + self.conversion.1
    }
}

pub fn is_column(name: &str) -> bool {
    [TURBINE, TIME].contains(&name) || COLUMNS.contains(&name)
}

/// A header without its closing brackets, and what they held.
fn split_unit(header: &str) -> (&str, &str) {
    let split = header.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    split.map_or((header, ""), |(name, unit)| (name, unit.trim()))
}

/// `None` for a unit that the column cannot be in.
fn conversion(name: &str, unit: &str) -> Option<(f64, f64)> {
    let plain =
        Some(squashed(unit)).filter(|plain| !plain.is_empty()).unwrap_or_else(|| unit.to_owned());
    if ["", "-"].contains(&unit)
        || name.ends_with(&format!("_{plain}"))
        || (name == TIME && plain == "utc")
    {
        return Some((1.0, 0.0));
    }
    let found = UNITS
        .iter()
        .find(|(own, others, ..)| name.ends_with(own) && others.contains(&plain.as_str()));
    found.map(|&(.., factor, offset)| (factor, offset))
}

/// The column that a header names, if its unit fits too.
pub fn recognise(header: &str) -> Option<&'static str> {
    let (stem, unit) = split_unit(header);
    let (whole, stem) = (squashed(header), squashed(stem));
    let own = [TURBINE, TIME]
        .iter()
        .chain(COLUMNS)
        .copied()
        .find(|name| [&whole, &stem].contains(&&squashed(name)));
    let spelt = || {
        SPELLINGS
            .iter()
            .find(|(_, spellings)| spellings.contains(&stem.as_str()))
            .map(|&(name, _)| name)
    };
    own.or_else(spelt).filter(|name| conversion(name, unit).is_some())
}

/// Maps every named column. `chosen` holds the user's `--column` pairs, which come first.
pub fn map(headers: &[String], chosen: &[(String, String)]) -> Result<Vec<Mapped>> {
    let mut names: Vec<Option<String>> = vec![None; headers.len()];
    for (name, wanted) in chosen {
        let places = |same: &dyn Fn(&String) -> bool| {
            (0..headers.len()).filter(|&index| same(&headers[index])).collect::<Vec<_>>()
        };
        let exact = places(&|header| header == wanted);
        match (if exact.is_empty() {
            places(&|header| squashed(header) == squashed(wanted))
        } else {
            exact
        })[..]
        {
            [index] => names[index] = Some(name.clone()),
            [] => bail!(
                "--column {name}: no header is \"{wanted}\"; the file has {}",
                quoted(headers)
            ),
            _ => bail!("--column {name}: several headers are \"{wanted}\"; rename all but one"),
        }
    }
    let mut mapped = Vec::<Mapped>::new();
    for (index, header) in headers.iter().enumerate().filter(|(_, header)| !header.is_empty()) {
        let is_free = |name: &&str| chosen.iter().all(|(taken, _)| taken != name);
        let name = match names[index]
            .take()
            .or_else(|| recognise(header).filter(is_free).map(str::to_owned))
        {
            Some(name) => name,
            // The user gave its name to another column.
            None if !is_free(&header.as_str()) => continue,
            None => header.replace(char::is_control, " "),
        };
        if let Some(first) = mapped.iter().find(|first| first.name == name) {
            match header == &first.header {
                true => bail!("two columns are headed \"{header}\"; rename or remove one"),
                false => bail!(
                    "both \"{}\" and \"{header}\" could be {name}; choose with --column {name}=HEADER",
                    first.header
                ),
            }
        }
        let conversion = conversion(&name, split_unit(header).1)
            .filter(|_| is_column(&name))
            .unwrap_or((1.0, 0.0));
        mapped.push(Mapped { index, header: header.clone(), name, conversion });
    }
    Ok(mapped)
}

/// The first headers, for a message.
pub fn quoted(headers: &[String]) -> String {
    let shown: Vec<_> = headers.iter().take(30).map(|header| format!("\"{header:.50}\"")).collect();
    shown.join(", ") + if headers.len() > shown.len() { " and more" } else { "" }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mapped(headers: &[&str]) -> Result<Vec<Mapped>> {
        map(&headers.iter().map(|&header| header.to_owned()).collect::<Vec<_>>(), &[])
    }

    #[test]
    fn a_unit_in_the_header_is_converted() {
        for (header, name, value, wanted) in [
            ("Pressure (Pa)", "pressure_hpa", 101_325.0, 1013.25),
            ("Temperature [K]", "temperature_c", 288.15, 15.0),
            ("temperature (°F)", "temperature_c", 212.0, 100.0),
            ("POWER (MW)", "power_kw", 1.5, 1500.0),
            ("Wind speed (m/s)", "wind_speed_ms", 8.0, 8.0),
            ("Wind Speed (km/h)", "wind_speed_ms", 36.0, 10.0),
            ("Air density (kg/m³)", "air_density_kgm3", 1.2, 1.2),
        ] {
            let column = &mapped(&[header]).unwrap()[0];
            assert!(
                column.name == name && (column.convert(value) - wanted).abs() < 1e-9,
                "{column:?}"
            );
        }
    }

    #[test]
    fn a_statistic_or_a_strange_unit_is_not_taken_for_the_mean() {
        for header in
            ["Wind speed (max)", "Power (%)", "Ws_max", "Wind speed, Standard deviation (m/s)"]
        {
            assert_eq!(recognise(header), None, "{header}");
        }
    }

    #[test]
    fn two_columns_that_fit_get_a_question() {
        let error = mapped(&["Power", "P_avg"]).unwrap_err().to_string();
        assert!(error.contains("--column power_kw=HEADER"), "{error}");
    }
}
