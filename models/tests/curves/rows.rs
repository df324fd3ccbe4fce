//! Rows to test on.

use std::sync::LazyLock;

use gustline_models::column::{
    AIR_DENSITY, PITCH, POWER, ROTOR_SPEED, TEMPERATURE, VANE, WIND_DIRECTION, WIND_SPEED,
};
use gustline_models::{Curve, Family, Frame, Level, Predictions, Spec, Trained, Turbine};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/la-haute-borne.csv.gz");
pub const ROW_MS: i64 = 600_000;

/// R80736, from March to September 2014.
pub static REAL: LazyLock<Frame> = LazyLock::new(|| real("R80736"));

pub fn real(turbine: &str) -> Frame {
    let (times, mut columns) = real_with_vane(turbine).into_parts();
    columns.retain(|(name, _)| name != VANE);
    Frame::new(times, columns).unwrap()
}

pub fn real_with_vane(turbine: &str) -> Frame {
    let mut file = csv::Reader::from_reader(flate2::read::GzDecoder::new(
        std::fs::File::open(SAMPLE).unwrap(),
    ));
    let lines: Vec<_> =
        file.records().map(Result::unwrap).filter(|line| &line[0] == turbine).collect();
    let times =
        lines.iter().map(|line| line[1].parse::<jiff::Timestamp>().unwrap().as_millisecond());
    let columns =
        [(PITCH, 2), (POWER, 3), (WIND_SPEED, 4), (VANE, 5), (TEMPERATURE, 6), (WIND_DIRECTION, 8)];
    let column = |(name, index): (&str, usize)| {
        (
            name.to_owned(),
            lines.iter().map(|line| line[index].parse().unwrap_or(f64::NAN)).collect(),
        )
    };
    Frame::new(times.collect(), columns.map(column)).unwrap().sorted_by_time()
}

pub fn turbine() -> Turbine {
    Turbine { cut_out_ms: Some(25.0), ..Turbine::rated(2050.0) }
}

/// The simulated turbine's curve: cubic at first, and levelling off at rated power.
pub fn true_power_kw(wind_speed_ms: f64, density_kgm3: f64) -> f64 {
    let free = (1.5 * (wind_speed_ms.powi(3) * density_kgm3 / 1.225 - 27.0)).max(0.0);
    free / (1.0 + (free / 2050.0).powi(8)).powf(0.125)
}

/// Independent rows of a healthy turbine, with Rayleigh winds and Gaussian scatter.
pub fn simulated(rows: usize, seed: u64) -> Frame {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut draw = || {
        let [a, b, c, d, e, f]: [f64; 6] = random.random();
        let normal = |radius: f64, angle: f64| {
            (-2.0 * (1.0 - radius).ln()).sqrt() * (std::f64::consts::TAU * angle).cos()
        };
        let speed = 8.5 * (-(1.0 - a).ln()).sqrt();
        let density = 1.08 + 0.24 * b;
        let power = true_power_kw(speed + 0.15 * normal(c, d), density) + 3.0 * normal(e, f);
        [
            speed,
            density,
            power,
            360.0 * random.random::<f64>(),
            (1.6 * speed).min(17.0) + 0.1 * normal(d, e),
        ]
    };
    let values: Vec<_> = (0..rows).map(|_| draw()).collect();
    let names =
        [WIND_SPEED, AIR_DENSITY, POWER, WIND_DIRECTION, ROTOR_SPEED].into_iter().enumerate();
    let columns =
        names.map(|(index, name)| (name.to_owned(), values.iter().map(|row| row[index]).collect()));
    Frame::new((0..rows as i64).map(|row| row * ROW_MS).collect(), columns).unwrap()
}

/// Standard normal numbers, near enough.
pub fn normals(count: usize, seed: u64) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| random.random::<[f64; 12]>().iter().sum::<f64>() - 6.0).collect()
}

/// As [`simulated`], with each row from a year in which the curve has wandered as `predict` allows for:
/// never beyond the powers of the `past`.
pub fn wandered(past: &Frame, rows: usize, seed: u64) -> Frame {
    let [winds, powers] = [1, 2].map(|own| normals(rows, seed + own));
    let frame =
        edited(&simulated(rows, seed), WIND_SPEED, |row, ms| ms * (1.0 + 0.02 * winds[row]));
    let seen_kw = || past.column(POWER).unwrap().iter().copied();
    let least_kw = seen_kw().fold(0.0, f64::min);
    let most_kw = seen_kw().fold(0.0, f64::max);
    edited(&frame, POWER, |row, kw| (kw + 0.002 * 2050.0 * powers[row]).clamp(least_kw, most_kw))
}

/// The frame with one column rewritten, or added, from each row's number and old value.
pub fn edited(frame: &Frame, name: &str, edit: impl Fn(usize, f64) -> f64) -> Frame {
    let values = (0..frame.len())
        .map(|row| edit(row, frame.column(name).map_or(f64::NAN, |old| old[row])))
        .collect();
    let (times, mut columns) = frame.clone().into_parts();
    columns.retain(|(own, _)| own != name);
    Frame::new(times, columns.into_iter().chain([(name.to_owned(), values)])).unwrap()
}

pub fn train(frame: &Frame, settle: impl FnOnce(&mut Spec)) -> Trained {
    let mut spec = Spec::default();
    settle(&mut spec);
    gustline_models::train(frame, &turbine(), &spec, &()).unwrap()
}

/// A GP and bins.
pub fn both_families(frame: &Frame) -> [Curve; 2] {
    [Family::default(), Family::Bins].map(|family| train(frame, |spec| spec.family = family).curve)
}

pub fn predict(curve: &Curve, columns: &[(&str, &[f64])]) -> Predictions {
    let frame = Frame::new(
        vec![],
        columns.iter().map(|&(name, values)| (name.to_owned(), values.to_vec())),
    )
    .unwrap();
    curve.predict(&frame, Level::default()).unwrap()
}

/// The greatest error from 4 to 16 m/s, kW.
pub fn worst_error_kw(curve: &Curve) -> f64 {
    let speeds: Vec<_> = (8..=32).map(|bin| f64::from(bin) / 2.0).collect();
    let found = predict(
        curve,
        &[(WIND_SPEED, &speeds), (AIR_DENSITY, &[1.2; 25]), (WIND_DIRECTION, &[90.0; 25])],
    );
    speeds
        .iter()
        .zip(found.expected)
        .map(|(&speed, kw)| (kw - true_power_kw(speed, 1.2)).abs())
        .max_by(f64::total_cmp)
        .unwrap()
}
