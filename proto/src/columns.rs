//! [`Rows`] as a set of named columns.

use std::collections::HashMap;
use std::ops::Range;

use crate::v1::{Rows, Signal};

macro_rules! columns {
    ($($field:ident),*) => {
        /// The numeric columns that [`Rows`] has a field for.
        pub const COLUMNS: &[&str] = &[$(stringify!($field)),*];

        impl Rows {
            /// Every numeric column that has values, named signals last.
            pub fn columns(&self) -> impl Iterator<Item = (&str, &[f64])> {
                let signals = self.signals.iter().map(|s| (s.name.as_str(), s.values.as_slice()));
                let fields = [$((stringify!($field), self.$field.as_slice())),*];
                fields.into_iter().chain(signals).filter(|(_, values)| !values.is_empty())
            }

            /// Gives up the times and every numeric column that has values.
            pub fn into_columns(self) -> (Vec<i64>, Vec<(String, Vec<f64>)>) {
                let fields = [$((stringify!($field), self.$field)),*].into_iter();
                let fields = fields.filter(|(_, values)| !values.is_empty());
                let fields = fields.map(|(name, values)| (name.to_owned(), values));
                let signals = self.signals.into_iter().map(|signal| (signal.name, signal.values));
                (self.time_unix_ms, fields.chain(signals).collect())
            }

            /// The field of that name, or else a named signal, which is added if need be.
            pub fn column_mut(&mut self, name: &str) -> &mut Vec<f64> {
                match name {
                    $(stringify!($field) => &mut self.$field,)*
                    _ => self.signal_mut(name),
                }
            }
        }
    };
}

columns!(
    wind_speed_ms,
    power_kw,
    air_density_kgm3,
    temperature_c,
    pressure_hpa,
    humidity_pct,
    rotor_speed_rpm,
    generator_speed_rpm,
    pitch_deg,
    wind_direction_deg,
    nacelle_direction_deg,
    vane_deg,
    wind_speed_sd_ms,
    turbulence_intensity,
    shear_exponent,
    power_setpoint_kw,
    available
);

impl Rows {
    /// Rows of the given times (or none) and named columns.
    pub fn from_columns<N: AsRef<str>>(
        time_unix_ms: Vec<i64>,
        columns: impl IntoIterator<Item = (N, Vec<f64>)>,
    ) -> Self {
        let mut rows = Self { time_unix_ms, ..Self::default() };
        for (name, values) in columns {
            *rows.column_mut(name.as_ref()) = values;
        }
        rows
    }

    /// The column or signal of that name, if it has values.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns().find(|(own, _)| *own == name).map(|(_, values)| values)
    }

    /// The length of the longest column.
    pub fn len(&self) -> usize {
        self.columns().map(|(_, values)| values.len()).fold(self.time_unix_ms.len(), usize::max)
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of values in a row, counting its time.
    pub fn width(&self) -> usize {
        self.columns().count() + 1
    }

    /// The given rows, in the given order. A column gives only the rows that it has.
    pub fn take(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        fn pick<T: Copy>(values: &[T], rows: impl Iterator<Item = usize>) -> Vec<T> {
            rows.filter_map(|row| values.get(row).copied()).collect()
        }
        let columns = self.columns().map(|(name, values)| (name, pick(values, rows.clone())));
        Self::from_columns(pick(&self.time_unix_ms, rows.clone()), columns)
    }

    /// Adds `other`'s rows after these. A column that only one side has is NaN on the other.
    pub fn append(&mut self, other: Self) {
        let before = self.len();
        let after = self.len() + other.len();
        let (times, columns) = other.into_columns();
        self.time_unix_ms.extend(times);
        for (name, values) in columns {
            let own = self.column_mut(&name);
            own.resize(before, f64::NAN);
            own.extend(values);
        }
        let short = self.columns().filter(|(_, values)| values.len() < after);
        for name in short.map(|(name, _)| name.to_owned()).collect::<Vec<_>>() {
            self.column_mut(&name).resize(after, f64::NAN);
        }
    }

    /// Adds another turbine's wind speeds at these rows' times, for a curve that reads them.
    pub fn join_neighbour(&mut self, turbine_id: &str, rows: &Self) {
        let winds: HashMap<_, _> = rows.time_unix_ms.iter().zip(&rows.wind_speed_ms).collect();
        let at = |time| winds.get(time).map_or(f64::NAN, |&&wind| wind);
        let values: Vec<_> = self.time_unix_ms.iter().map(at).collect();
        if values.iter().any(|wind| wind.is_finite()) {
            *self.signal_mut(&format!("wind_speed_ms@{turbine_id}")) = values;
        }
    }

    /// The ranges that cut the rows into pieces of at most `values` values, and at least one row.
    pub fn pieces(&self, values: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let len = self.len();
        let step = (values / self.width()).max(1);
        (0..len).step_by(step).map(move |first| first..len.min(first + step))
    }

    fn signal_mut(&mut self, name: &str) -> &mut Vec<f64> {
        let index =
            self.signals.iter().position(|signal| signal.name == name).unwrap_or_else(|| {
                self.signals.push(Signal { name: name.to_owned(), values: vec![] });
                self.signals.len() - 1
            });
        &mut self.signals[index].values
    }
}
