//! Comparisons, IEC reports and curves as tables.

use gustline_models::iec::{AnnualEnergy, Bin, Completeness, Wind, power_coefficient};
use gustline_models::{Change, Comparison, Report, TablePoint};
use gustline_proto::v1;

use super::metrics::evaluation;
use crate::Result;

pub fn wind(wind: v1::Wind) -> Result<Wind> {
    Ok(Wind::weibull(wind.mean_wind_speed_ms, wind.weibull_shape.unwrap_or(2.0))?)
}

fn wire_wind(wind: Wind) -> Option<v1::Wind> {
    Some(v1::Wind { mean_wind_speed_ms: wind.mean_ms(), weibull_shape: Some(wind.shape()) })
}

pub fn change(change: Change) -> Option<v1::Change> {
    Some(v1::Change {
        value: change.value,
        lower: change.lower,
        upper: change.upper,
        significant: change.is_significant(),
    })
}

/// The reply without its names.
pub fn comparison(found: &Comparison) -> v1::CompareVersionsResponse {
    let differences = found.differences.iter().map(|bin| v1::CurveDifference {
        input: bin.input,
        row_count: bin.rows as i64,
        baseline: bin.baseline,
        change: change(bin.change),
    });
    v1::CompareVersionsResponse {
        baseline_evaluation: Some(evaluation(&found.baseline)),
        candidate_evaluation: Some(evaluation(&found.candidate)),
        differences: differences.collect(),
        energy: found.energy.map(|energy| v1::EnergyChange {
            wind: wire_wind(energy.wind),
            baseline_mwh: energy.baseline_mwh,
            change_mwh: change(energy.change_mwh),
        }),
        block_hours: found.block_hours,
        warnings: found.warnings.clone(),
        block_count: found.blocks as i32,
        ..Default::default()
    }
}

/// The reply without its name. With no wind `asked` for, annual energy is given for the standard's.
pub fn iec_report(report: &Report, rotor_diameter_m: Option<f64>, asked: &[Wind]) -> v1::IecReport {
    let usual: Vec<_> =
        (4..=11).filter_map(|mean| Wind::weibull(f64::from(mean), 2.0).ok()).collect();
    let winds = if asked.is_empty() { &usual } else { asked };
    let Report { bins, row_hours, turbine, reference_density_kgm3: density, .. } = report;
    let bin = |bin: &Bin| v1::IecBin {
        centre_ms: bin.centre,
        row_count: bin.rows as i64,
        wind_speed_ms: bin.mean_input,
        power_kw: bin.mean,
        power_sd_kw: if bin.rows > 1 { bin.sd } else { f64::NAN },
        uncertainty_kw: if bin.rows > 1 { bin.standard_error() } else { f64::NAN },
        // In the first bin Cp is a few watts divided by almost nothing.
        cp: rotor_diameter_m
            .filter(|_| bin.centre > 0.0)
            .map(|diameter| power_coefficient(bin.mean, bin.mean_input, *density, diameter)),
        complete: bin.is_complete(*row_hours),
    };
    let energy = |&wind: &Wind| {
        let energy = AnnualEnergy::of_bins(bins, *row_hours, wind, turbine.cut_out_ms);
        let AnnualEnergy { measured_mwh, extrapolated_mwh } = energy;
        v1::AnnualEnergy {
            wind: wire_wind(wind),
            measured_mwh,
            extrapolated_mwh,
            complete: energy.is_complete(),
        }
    };
    let completeness = (report.rows_used > 0).then(|| {
        let (Completeness { complete, hours, from_ms, until_ms, short_bins_ms }, by_energy) =
            Completeness::in_winds(bins, *row_hours, turbine, asked);
        v1::Completeness {
            complete,
            hours,
            start_ms: from_ms,
            end_ms: until_ms,
            short_bins_ms,
            by_energy,
        }
    });
    v1::IecReport {
        version: String::new(),
        reference_density_kgm3: *density,
        bins: bins.iter().map(bin).collect(),
        completeness,
        annual_energy: winds.iter().map(energy).collect(),
    }
}

pub fn curve_point(point: &TablePoint) -> v1::CurvePoint {
    let TablePoint {
        input,
        expected,
        curve_interval: [curve_lower, curve_upper],
        interval: [lower, upper],
    } = *point;
    v1::CurvePoint { input, expected, lower, upper, curve_lower, curve_upper }
}
