//! The units that a column may come in.

use anyhow::{Result, bail};

use super::{ENERGY, POWER, squashed};

#[derive(Debug, PartialEq)]
pub struct Unit {
    /// How the names of the columns that may be in it end.
    of: &'static str,
    pub symbol: &'static str,
    /// As [`squashed`] leaves them, between spaces.
    spellings: &'static str,
    /// What brings a value to the column's own unit. A share of rated power has no factor.
    pub factor: Option<f64>,
    pub offset: f64,
}

const fn unit(
    of: &'static str,
    symbol: &'static str,
    spellings: &'static str,
    factor: f64,
) -> Unit {
    Unit { of, symbol, spellings, factor: Some(factor), offset: 0.0 }
}

const PERCENT: &str = "pct percent";
static UNITS: [Unit; 31] = [
    unit("_kw", "kW", "kw kilowatt kilowatts 千瓦", 1.0),
    unit("_kw", "W", "w watt watts", 1e-3),
    unit("_kw", "MW", "mw megawatt megawatts", 1e3),
    Unit {
        factor: None,
        ..unit("_kw", "%", "pct percent pctofrated pctrelativetoratedpower", 1.0)
    },
    unit("_kwh", "kWh", "kwh 千瓦时", 1.0),
    unit("_kwh", "Wh", "wh", 1e-3),
    unit("_kwh", "MWh", "mwh", 1e3),
    unit("_kwh", "GWh", "gwh", 1e6),
    unit("_ms", "m/s", "ms ms1 mps msec meterssecond meterspersecond metrespersecond 米秒", 1.0),
    unit("_ms", "km/h", "kmh kph kmhr", 1.0 / 3.6),
    unit("_ms", "knots", "kn kt kts knot knots", 1852.0 / 3600.0),
    unit("_ms", "mph", "mph mileshour milesperhour", 0.44704),
    unit("_c", "°C", "c degc degreesc celsius", 1.0),
    Unit { offset: -273.15, ..unit("_c", "K", "k degk kelvin", 1.0) },
    Unit { offset: -160.0 / 9.0, ..unit("_c", "°F", "f degf degreesf fahrenheit", 5.0 / 9.0) },
    unit("_hpa", "hPa", "hpa mbar mb millibar", 1.0),
    unit("_hpa", "Pa", "pa", 0.01),
    unit("_hpa", "kPa", "kpa", 10.0),
    unit("_hpa", "bar", "bar", 1000.0),
    unit("_kgm3", "kg/m³", "kgm3", 1.0),
    unit("_kgm3", "g/m³", "gm3", 1e-3),
    unit("_deg", "°", "deg degree degrees grad 度", 1.0),
    unit("_deg", "rad", "rad radians", 180.0 / std::f64::consts::PI),
    unit("_rpm", "rpm", "rpm umin 1min min1 rmin trmin", 1.0),
    unit("_rpm", "rad/s", "rads", 30.0 / std::f64::consts::PI),
    unit("_pct", "%", "pct percent pctrh", 1.0),
    unit("_pct", "fraction", "fraction", 100.0),
    unit("_intensity", "%", PERCENT, 0.01),
    unit("_intensity", "fraction", "fraction", 1.0),
    unit("available", "%", PERCENT, 0.01),
    unit("available", "fraction", "fraction", 1.0),
];

pub fn spellings() -> impl Iterator<Item = &'static str> {
    UNITS.iter().flat_map(|unit| unit.spellings.split(' '))
}

impl Unit {
    fn all_of(column: &str) -> impl Iterator<Item = &'static Self> {
        UNITS.iter().filter(move |unit| column.ends_with(unit.of))
    }

    /// `None` for a unit that the column cannot be in.
    pub fn of(column: &str, spelling: &str) -> Option<&'static Self> {
        Self::all_of(column).find(|unit| unit.spellings.split(' ').any(|own| own == spelling))
    }

    pub fn is_energy(&self) -> bool {
        ENERGY.ends_with(self.of)
    }

    /// The same, as a user types it.
    pub fn asked(column: &str, text: &str) -> Result<&'static Self> {
        let by_symbol = || Self::all_of(column).find(|unit| unit.symbol == text);
        let symbols: Vec<_> = Self::all_of(column).map(|unit| unit.symbol).collect();
        let as_energy = || Self::of(ENERGY, &squashed(text)).filter(|_| column == POWER);
        match Self::of(column, &squashed(text)).or_else(by_symbol).or_else(as_energy) {
            Some(unit) => Ok(unit),
            None if symbols.is_empty() => bail!("this is no column that has a unit"),
            None => bail!("choose from {}", symbols.join(", ")),
        }
    }
}
