//! Every public item of `gustline-models`.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::fmt::Display;
use std::hash::Hash;

use gustline_models as models;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{any, implements, is};

fn column_functions_and_constants() {
    const _: &str = models::column::WIND_SPEED;
    const _: &str = models::column::POWER;
    const _: &str = models::column::AIR_DENSITY;
    const _: &str = models::column::TEMPERATURE;
    const _: &str = models::column::PRESSURE;
    const _: &str = models::column::HUMIDITY;
    const _: &str = models::column::ROTOR_SPEED;
    const _: &str = models::column::GENERATOR_SPEED;
    const _: &str = models::column::PITCH;
    const _: &str = models::column::WIND_DIRECTION;
    const _: &str = models::column::NACELLE_DIRECTION;
    const _: &str = models::column::VANE;
    const _: &str = models::column::WIND_SPEED_SD;
    const _: &str = models::column::TURBULENCE;
    const _: &str = models::column::SHEAR;
    const _: &str = models::column::SETPOINT;
    const _: &str = models::column::AVAILABLE;
    const _: &str = models::column::GAP_FILLED;
    let _: fn(&str) -> String = models::column::wind_of;
    let _: fn(&str) -> Option<&str> = models::column::neighbour_in;
    let _: fn(&str) -> std::ops::RangeInclusive<f64> = models::column::plausible;
    let _: fn(&models::Frame) -> models::Result<()> = models::column::check_units;
}

fn density_functions_and_constants() {
    const _: f64 = models::density::STANDARD_KGM3;
    let _: fn(f64, f64, f64) -> f64 = models::density::air_density_kgm3;
    let _: fn(f64) -> f64 = models::density::standard_pressure_hpa;
    let _: fn(f64, f64, f64) -> f64 = models::density::normalised_speed_ms;
}

fn iec_bin() {
    let _ = models::iec::Bin {
        centre: any::<f64>(),
        rows: any::<usize>(),
        mean_input: any::<f64>(),
        mean: any::<f64>(),
        sd: any::<f64>(),
    };
    implements!(models::iec::Bin: Clone + Copy + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(&models::iec::Bin) -> f64 = models::iec::Bin::standard_error;
    let _: fn(&models::iec::Bin, f64) -> bool = models::iec::Bin::is_complete;
}

fn iec_functions_and_constants() {
    let _: fn(f64, f64, f64, f64) -> f64 = models::iec::power_coefficient;
}

fn iec_wind() {
    implements!(models::iec::Wind: Clone + Copy + Debug + PartialEq + Send + Sync);
    let _: fn(f64, f64) -> models::Result<models::iec::Wind> = models::iec::Wind::weibull;
    let _: fn(&models::iec::Wind) -> f64 = models::iec::Wind::mean_ms;
    let _: fn(&models::iec::Wind) -> f64 = models::iec::Wind::shape;
}

fn iec_annual_energy() {
    let _ =
        models::iec::AnnualEnergy { measured_mwh: any::<f64>(), extrapolated_mwh: any::<f64>() };
    implements!(models::iec::AnnualEnergy: Clone + Copy + Debug + PartialEq + Send + Sync);
    let _: fn(&[(f64, f64)], models::iec::Wind, Option<f64>) -> models::iec::AnnualEnergy =
        models::iec::AnnualEnergy::of;
    let _: fn(
        &[models::iec::Bin],
        f64,
        models::iec::Wind,
        Option<f64>,
    ) -> models::iec::AnnualEnergy = models::iec::AnnualEnergy::of_bins;
    let _: fn(&models::iec::AnnualEnergy) -> bool = models::iec::AnnualEnergy::is_complete;
}

fn iec_completeness() {
    let _ = models::iec::Completeness {
        complete: any::<bool>(),
        hours: any::<f64>(),
        from_ms: any::<f64>(),
        until_ms: any::<Option<f64>>(),
        short_bins_ms: any::<Vec<f64>>(),
    };
    implements!(models::iec::Completeness: Clone + Debug + PartialEq + Send + Sync);
    let _: fn(&[models::iec::Bin], f64, &models::Turbine) -> models::iec::Completeness =
        models::iec::Completeness::of;
}

fn farm_map_agreement() {
    is::<usize>(&any::<models::farm_map::Agreement>().rows);
    is::<f64>(&any::<models::farm_map::Agreement>().nmse);
    is::<f64>(&any::<models::farm_map::Agreement>().msll);
    is::<f64>(&any::<models::farm_map::Agreement>().bias_kw);
    is::<f64>(&any::<models::farm_map::Agreement>().spread_kw);
    implements!(models::farm_map::Agreement: Clone + Copy + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn farm_map_predicted() {
    implements!(models::farm_map::Predicted<'static>: Send + Sync);
    fn time_ms<'this, 'a>(this: &'this models::farm_map::Predicted<'a>) -> &'this [i64] {
        models::farm_map::Predicted::time_ms(this)
    }
    fn rows<'this, 'a>(
        this: &'this models::farm_map::Predicted<'a>,
        turbine: usize,
    ) -> [&'this [f64]; 3] {
        models::farm_map::Predicted::rows(this, turbine)
    }
    fn overall<'a>(
        this: &models::farm_map::Predicted<'a>,
        turbine: usize,
    ) -> models::farm_map::Agreement {
        models::farm_map::Predicted::overall(this, turbine)
    }
    fn normal<'a>(
        this: &models::farm_map::Predicted<'a>,
        turbine: usize,
    ) -> models::farm_map::Agreement {
        models::farm_map::Predicted::normal(this, turbine)
    }
    fn windows<'a>(
        this: &models::farm_map::Predicted<'a>,
        turbine: usize,
    ) -> Vec<models::farm_map::WindowScore> {
        models::farm_map::Predicted::windows(this, turbine)
    }
    fn distrusted<'a>(this: &models::farm_map::Predicted<'a>, turbine: usize) -> usize {
        models::farm_map::Predicted::distrusted(this, turbine)
    }
    fn events<'a>(
        this: &models::farm_map::Predicted<'a>,
        states: &mut [(i64, models::farm_map::MapState)],
    ) -> Vec<Vec<models::Event>> {
        models::farm_map::Predicted::events(this, states)
    }
}

fn farm_map_window_score() {
    is::<i64>(&any::<models::farm_map::WindowScore>().start_ms);
    is::<models::farm_map::Agreement>(&any::<models::farm_map::WindowScore>().agreement);
    implements!(models::farm_map::WindowScore: Clone + Copy + Debug + PartialEq + Send + Sync);
    let _: fn(&models::farm_map::WindowScore) -> [bool; 2] = models::farm_map::WindowScore::flags;
}

fn farm_map_position() {
    let _ = models::farm_map::Position {
        grid_m: any::<Option<[f64; 2]>>(),
        globe_deg: any::<Option<[f64; 2]>>(),
    };
    implements!(models::farm_map::Position: Clone + Copy + Debug + Default + PartialEq + Send + Sync);
}

fn farm_map_functions_and_constants() {
    let _: fn(&[(&str, models::farm_map::Position)]) -> models::Result<Vec<[f64; 2]>> =
        models::farm_map::positions_m;
    let _: fn(
        Vec<models::farm_map::Member>,
        &models::farm_map::MapSpec,
        &dyn models::Progress,
    ) -> models::Result<(models::farm_map::FarmMap, models::Report)> = models::farm_map::train;
    const _: usize = models::farm_map::MOST_TURBINES;
    const _: usize = models::farm_map::FEWEST_TURBINES;
    fn columns(selection: &models::Selection) -> impl Iterator<Item = &str> {
        models::farm_map::columns(selection)
    }
}

fn farm_map_member() {
    let _ = models::farm_map::Member {
        id: any::<String>(),
        turbine: any::<models::Turbine>(),
        position: any::<models::farm_map::Position>(),
        rows: any::<models::Frame>(),
    };
    implements!(models::farm_map::Member: Clone + Debug + Send + Sync);
}

fn farm_map_map_state() {
    implements!(models::farm_map::MapState: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(&models::farm_map::MapState) -> models::Result<()> =
        models::farm_map::MapState::check;
}

fn farm_map_map_settings() {
    is::<usize>(&any::<models::farm_map::MapSettings>().references);
    is::<usize>(&any::<models::farm_map::MapSettings>().search);
    is::<f64>(&any::<models::farm_map::MapSettings>().window_hours);
    implements!(models::farm_map::MapSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn farm_map_map_spec() {
    is::<Vec<String>>(&any::<models::farm_map::MapSpec>().references);
    is::<models::farm_map::MapSettings>(&any::<models::farm_map::MapSpec>().settings);
    is::<models::Selection>(&any::<models::farm_map::MapSpec>().selection);
    is::<Option<f64>>(&any::<models::farm_map::MapSpec>().alarm_budget);
    is::<u64>(&any::<models::farm_map::MapSpec>().seed);
    implements!(models::farm_map::MapSpec: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(
        Vec<String>,
        &models::Settings,
        models::Selection,
        Option<f64>,
        u64,
    ) -> models::Result<models::farm_map::MapSpec> = models::farm_map::MapSpec::new;
    let _: fn(&models::farm_map::MapSpec) -> models::Settings =
        models::farm_map::MapSpec::listed_settings;
}

fn farm_map_farm_map() {
    implements!(models::farm_map::FarmMap: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: for<'this> fn(
        &'this models::farm_map::FarmMap,
        &[models::Frame],
        models::Period,
        &dyn models::Progress,
    ) -> models::Result<models::farm_map::Predicted<'this>> = models::farm_map::FarmMap::predict;
    fn ids(this: &models::farm_map::FarmMap) -> impl Iterator<Item = &str> {
        models::farm_map::FarmMap::ids(this)
    }
    let _: fn(&models::farm_map::FarmMap) -> &models::Selection =
        models::farm_map::FarmMap::selection;
    let _: fn(&models::farm_map::FarmMap, i64) -> i64 = models::farm_map::FarmMap::window_start_ms;
    let _: fn(&models::farm_map::FarmMap, i64) -> i64 = models::farm_map::FarmMap::window_end_ms;
    let _: fn(&models::farm_map::FarmMap, usize, models::Period) -> models::Period =
        models::farm_map::FarmMap::rows_for;
    let _: fn(&models::farm_map::FarmMap, usize, i64) -> i64 = models::farm_map::FarmMap::reach_ms;
    let _: fn(&models::farm_map::FarmMap) -> usize = models::farm_map::FarmMap::memory_bytes;
    let _: fn(&models::farm_map::FarmMap) -> models::Result<()> = models::farm_map::FarmMap::check;
}

fn farm_map_site_summary() {
    is::<String>(&any::<models::farm_map::SiteSummary>().id);
    is::<[f64; 2]>(&any::<models::farm_map::SiteSummary>().position_m);
    is::<bool>(&any::<models::farm_map::SiteSummary>().is_reference);
    is::<i64>(&any::<models::farm_map::SiteSummary>().clock_offset_ms);
    is::<models::farm_map::Agreement>(&any::<models::farm_map::SiteSummary>().held_out);
    implements!(models::farm_map::SiteSummary: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn farm_map_map_summary() {
    is::<Vec<models::farm_map::SiteSummary>>(&any::<models::farm_map::MapSummary>().turbines);
    is::<i64>(&any::<models::farm_map::MapSummary>().window_ms);
    is::<f64>(&any::<models::farm_map::MapSummary>().alarm_threshold);
    implements!(models::farm_map::MapSummary: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn health_rank() {
    is::<String>(&any::<models::health::Rank>().signal);
    is::<usize>(&any::<models::health::Rank>().rows);
    is::<f64>(&any::<models::health::Rank>().pearson);
    is::<f64>(&any::<models::health::Rank>().p_value);
    is::<f64>(&any::<models::health::Rank>().kernel_correlation);
    is::<bool>(&any::<models::health::Rank>().passes_screen);
    implements!(models::health::Rank: Clone + Debug + PartialEq + Send + Sync);
}

fn health_functions_and_constants() {
    let _: fn(
        &models::Frame,
        &models::Turbine,
        &[String],
        &dyn models::Progress,
    ) -> models::Result<Vec<models::health::Rank>> = models::health::rank;
    let _: fn(
        &models::Frame,
        &models::Turbine,
        &models::health::HealthSpec,
        &dyn models::Progress,
    ) -> models::Result<(models::health::HealthModel, models::Report)> = models::health::train;
    const _: usize = models::health::MOST_SIGNALS;
    fn absent<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> models::Error {
        models::health::absent(name, known)
    }
}

fn health_health_scores() {
    is::<Vec<f64>>(&any::<models::health::HealthScores>().deviation);
    is::<Vec<f64>>(&any::<models::health::HealthScores>().anomaly_score);
    is::<Vec<bool>>(&any::<models::health::HealthScores>().onset);
    is::<Option<i64>>(&any::<models::health::HealthScores>().earlier_onset_ms);
    is::<Vec<f64>>(&any::<models::health::HealthScores>().running_sum);
    is::<Vec<Vec<f64>>>(&any::<models::health::HealthScores>().shares);
    is::<Vec<models::Event>>(&any::<models::health::HealthScores>().events);
    is::<usize>(&any::<models::health::HealthScores>().late_rows);
    implements!(models::health::HealthScores: Clone + Debug + Default + PartialEq + Send + Sync);
}

fn health_health_state() {
    implements!(models::health::HealthState: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(i64) -> models::health::HealthState = models::health::HealthState::starting_after;
    let _: fn(&models::health::HealthState) -> models::Result<()> =
        models::health::HealthState::check;
}

fn health_som_settings() {
    is::<Option<f64>>(&any::<models::health::SomSettings>().quantile);
    is::<usize>(&any::<models::health::SomSettings>().corrected);
    is::<Option<f64>>(&any::<models::health::SomSettings>().units);
    implements!(models::health::SomSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn health_health_spec() {
    is::<Vec<String>>(&any::<models::health::HealthSpec>().signals);
    is::<models::health::SomSettings>(&any::<models::health::HealthSpec>().settings);
    is::<models::Selection>(&any::<models::health::HealthSpec>().selection);
    is::<Option<f64>>(&any::<models::health::HealthSpec>().alarm_budget);
    implements!(models::health::HealthSpec: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(
        &[String],
        &models::Settings,
        models::Selection,
        Option<f64>,
    ) -> models::Result<models::health::HealthSpec> = models::health::HealthSpec::new;
    let _: fn(&models::health::HealthSpec) -> models::Settings =
        models::health::HealthSpec::listed_settings;
}

fn health_health_model() {
    implements!(models::health::HealthModel: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(
        &models::health::HealthModel,
        &models::Frame,
        &mut models::health::HealthState,
    ) -> models::Result<models::health::HealthScores> = models::health::HealthModel::score;
    fn signals(this: &models::health::HealthModel) -> impl Iterator<Item = &str> {
        models::health::HealthModel::signals(this)
    }
    fn columns(this: &models::health::HealthModel) -> impl Iterator<Item = &str> {
        models::health::HealthModel::columns(this)
    }
    let _: fn(&models::health::HealthModel, models::Frame) -> models::Frame =
        models::health::HealthModel::completed;
    let _: fn(&models::health::HealthModel) -> f64 = models::health::HealthModel::threshold;
    let _: fn(&models::health::HealthModel) -> usize = models::health::HealthModel::memory_bytes;
    let _: fn(&models::health::HealthModel) -> models::Result<()> =
        models::health::HealthModel::check;
}

fn health_signal_summary() {
    is::<String>(&any::<models::health::SignalSummary>().name);
    is::<f64>(&any::<models::health::SignalSummary>().span);
    is::<bool>(&any::<models::health::SignalSummary>().is_corrected);
    is::<Option<f64>>(&any::<models::health::SignalSummary>().per_kelvin);
    implements!(models::health::SignalSummary: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn health_health_summary() {
    is::<Vec<models::health::SignalSummary>>(&any::<models::health::HealthSummary>().signals);
    is::<Vec<String>>(&any::<models::health::HealthSummary>().columns);
    is::<usize>(&any::<models::health::HealthSummary>().units);
    is::<f64>(&any::<models::health::HealthSummary>().threshold);
    is::<f64>(&any::<models::health::HealthSummary>().quantile);
    is::<f64>(&any::<models::health::HealthSummary>().usual_deviation);
    is::<Option<f64>>(&any::<models::health::HealthSummary>().alarm_threshold);
    implements!(models::health::HealthSummary: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn condition() {
    let _ = models::Condition {
        column: any::<String>(),
        min: any::<Option<f64>>(),
        max: any::<Option<f64>>(),
    };
    implements!(models::Condition: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn fill_settings() {
    is::<Option<f64>>(&any::<models::FillSettings>().longest_gap_s);
    implements!(models::FillSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn isolation_settings() {
    is::<usize>(&any::<models::IsolationSettings>().trees);
    is::<usize>(&any::<models::IsolationSettings>().sample);
    is::<f64>(&any::<models::IsolationSettings>().contamination);
    is::<usize>(&any::<models::IsolationSettings>().min_points);
    is::<Option<f64>>(&any::<models::IsolationSettings>().radius);
    implements!(models::IsolationSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn lof_settings() {
    is::<usize>(&any::<models::LofSettings>().neighbours);
    is::<f64>(&any::<models::LofSettings>().contamination);
    is::<f64>(&any::<models::LofSettings>().contamination_at_rated);
    implements!(models::LofSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn operating_state() {
    match any::<models::OperatingState>() {
        models::OperatingState::Normal => {}
        models::OperatingState::Stopped => {}
        models::OperatingState::Curtailed => {}
        models::OperatingState::Unavailable => {}
        models::OperatingState::Unknown => {}
        _ => {}
    }
    implements!(models::OperatingState: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
}

fn period() {
    let _ = models::Period { from_ms: any::<Option<i64>>(), until_ms: any::<Option<i64>>() };
    implements!(models::Period: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
    let _: fn(&models::Period, i64) -> bool = models::Period::contains;
    let _: fn(&models::Period, i64, i64) -> bool = models::Period::overlaps;
    let _: fn(&models::Period, &str) -> models::Result<()> = models::Period::check;
}

fn range_settings() {
    is::<f64>(&any::<models::RangeSettings>().max_pitch_deg);
    is::<f64>(&any::<models::RangeSettings>().power_margin);
    implements!(models::RangeSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn reason() {
    match any::<models::Reason>() {
        models::Reason::ExcludedPeriod => {}
        models::Reason::ExcludedSector => {}
        models::Reason::NotSelected => {}
        models::Reason::Missing => {}
        models::Reason::Impossible => {}
        models::Reason::DuplicateTime => {}
        models::Reason::Frozen => {}
        models::Reason::Unavailable => {}
        models::Reason::AboveCutOut => {}
        models::Reason::Stopped => {}
        models::Reason::Curtailed => {}
        models::Reason::Outlier => {}
        models::Reason::OutOfRange => {}
        models::Reason::LocalOutlier => {}
        models::Reason::Isolated => {}
        models::Reason::Detached => {}
        models::Reason::MissingInput => {}
        _ => {}
    }
    implements!(models::Reason: Clone + Copy + Debug + DeserializeOwned + Eq + Ord + PartialEq + PartialOrd + Send + Serialize + Sync);
    let _: fn(models::Reason) -> &'static str = models::Reason::name;
}

fn recipe() {
    match any::<models::Recipe>() {
        models::Recipe::LyonsGocmen => {}
        models::Recipe::PchipIsolationLowess => {}
        _ => {}
    }
    implements!(models::Recipe: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
    let _: fn(models::Recipe) -> Vec<models::Step> = models::Recipe::steps;
    let _: fn(models::Recipe) -> models::Family = models::Recipe::family;
}

fn sector() {
    let _ = models::Sector { from_deg: any::<f64>(), until_deg: any::<f64>() };
    implements!(models::Sector: Clone + Copy + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn selection() {
    let _ = models::Selection {
        excluded_periods: any::<Vec<models::Period>>(),
        excluded_sectors: any::<Vec<models::Sector>>(),
        conditions: any::<Vec<models::Condition>>(),
        steps: any::<Vec<models::Step>>(),
    };
    implements!(models::Selection: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    fn columns(this: &models::Selection) -> impl Iterator<Item = &str> {
        models::Selection::columns(this)
    }
    let _: fn(&models::Selection) -> models::Result<()> = models::Selection::check;
    let _: fn(
        &models::Selection,
        &models::Frame,
        &models::Turbine,
        u64,
        &dyn models::Progress,
    ) -> models::Result<(models::Frame, models::Verdicts)> = models::Selection::preview;
}

fn step() {
    let _ = models::Step::OperatingRange(any::<models::RangeSettings>());
    let _ = models::Step::Lof(any::<models::LofSettings>());
    let _ = models::Step::IsolationDbscan(any::<models::IsolationSettings>());
    let _ = models::Step::LinearFill(any::<models::FillSettings>());
    let _ = models::Step::PchipFill(any::<models::FillSettings>());
    match any::<models::Step>() {
        models::Step::Standard => {}
        models::Step::OperatingRange(..) => {}
        models::Step::Lof(..) => {}
        models::Step::IsolationDbscan(..) => {}
        models::Step::LinearFill(..) => {}
        models::Step::PchipFill(..) => {}
        _ => {}
    }
    implements!(models::Step: Clone + Copy + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(&str, &models::Settings) -> models::Result<models::Step> = models::Step::named;
    let _: fn(&models::Step) -> (&'static str, models::Settings) = models::Step::name_and_settings;
}

fn verdicts() {
    implements!(models::Verdicts: Clone + Debug + PartialEq + Send + Sync);
    let _: fn(&models::Verdicts) -> &[Option<models::Reason>] = models::Verdicts::reasons;
    let _: fn(&models::Verdicts) -> Vec<usize> = models::Verdicts::kept;
    let _: fn(&models::Verdicts) -> BTreeMap<models::Reason, u64> = models::Verdicts::counts;
}

fn functions_and_constants() {
    let _: fn(
        &models::Frame,
        &models::Turbine,
        &models::Selection,
    ) -> models::Result<models::Verdicts> = models::clean;
    let _: fn(
        models::Contender<'_>,
        models::Contender<'_>,
        &models::Frame,
        Option<models::iec::Wind>,
        models::Level,
    ) -> models::Result<models::Comparison> = models::compare;
    let _: fn(&models::CurveTable, &models::Turbine) -> models::Result<models::Trained> =
        models::import;
    is::<Result<u8, models::Error>>(&any::<models::Result<u8>>());
    is::<Result<u8, i8>>(&any::<models::Result<u8, i8>>());
    const _: i64 = models::DAY_MS;
    let _: fn(Vec<models::Scoring<'_>>) -> Vec<models::Scores> = models::score_together;
    is::<BTreeMap<String, f64>>(&any::<models::Settings>());
    fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
        models::extent(values)
    }
    const _: usize = models::FEWEST_ROWS;
    let _: fn(
        &models::Frame,
        &models::Turbine,
        &models::Spec,
        &dyn models::Progress,
    ) -> models::Result<models::Trained> = models::train;
}

fn change() {
    let _ = models::Change { value: any::<f64>(), lower: any::<f64>(), upper: any::<f64>() };
    implements!(models::Change: Clone + Copy + Debug + PartialEq + Send + Sync);
    let _: fn(&models::Change) -> bool = models::Change::is_significant;
}

fn comparison() {
    is::<models::Evaluation>(&any::<models::Comparison>().baseline);
    is::<models::Evaluation>(&any::<models::Comparison>().candidate);
    is::<Vec<models::Difference>>(&any::<models::Comparison>().differences);
    is::<Option<models::EnergyChange>>(&any::<models::Comparison>().energy);
    is::<f64>(&any::<models::Comparison>().block_hours);
    is::<usize>(&any::<models::Comparison>().blocks);
    implements!(models::Comparison: Clone + Debug + PartialEq + Send + Sync);
}

fn contender() {
    let _ = models::Contender {
        curve: any::<&'static models::Curve>(),
        trained_on: any::<&'static models::Frame>(),
    };
    implements!(models::Contender<'static>: Clone + Copy + Send + Sync);
}

fn difference() {
    let _ = models::Difference {
        input: any::<f64>(),
        rows: any::<usize>(),
        baseline: any::<f64>(),
        change: any::<models::Change>(),
    };
    implements!(models::Difference: Clone + Copy + Debug + PartialEq + Send + Sync);
}

fn energy_change() {
    let _ = models::EnergyChange {
        wind: any::<models::iec::Wind>(),
        baseline_mwh: any::<f64>(),
        change_mwh: any::<models::Change>(),
    };
    implements!(models::EnergyChange: Clone + Copy + Debug + PartialEq + Send + Sync);
}

fn curve() {
    implements!(models::Curve: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(
        &models::Curve,
        &models::Frame,
        models::Level,
    ) -> models::Result<models::Predictions> = models::Curve::predict;
    let _: fn(&models::Curve, &models::Frame) -> Vec<String> = models::Curve::warnings;
    let _: fn(&models::Curve) -> models::CurveKind = models::Curve::kind;
    let _: fn(&models::Curve) -> &str = models::Curve::target;
    let _: fn(&models::Curve) -> models::Feature = models::Curve::axis;
    let _: fn(&models::Curve) -> bool = models::Curve::has_intervals;
    let _: fn(&models::Curve) -> &models::Selection = models::Curve::selection;
    let _: fn(&models::Curve) -> Vec<models::Feature> = models::Curve::features;
    let _: fn(&models::Curve) -> Vec<&str> = models::Curve::neighbours;
    let _: fn(&models::Curve) -> f64 = models::Curve::reference_density_kgm3;
    let _: fn(&models::Curve) -> &models::Turbine = models::Curve::turbine;
    let _: fn(&models::Curve) -> usize = models::Curve::operations_per_row;
    let _: fn(&models::Curve) -> usize = models::Curve::memory_bytes;
    let _: fn(&models::Curve) -> models::Result<()> = models::Curve::check;
    let _: fn(
        &models::Curve,
        &models::Frame,
        &dyn models::Progress,
    ) -> models::Result<(models::Frame, models::Verdicts)> = models::Curve::review;
    let _: fn(&models::Curve, &models::Frame, models::Level) -> models::Result<models::Assessment> =
        models::Curve::evaluate;
    let _: fn(
        &models::Curve,
        Option<&models::Curve>,
        &models::Frame,
        i64,
    ) -> models::Result<models::Contest> = models::Curve::contest;
    let _: fn(&models::Curve, &models::Frame, &[models::Event]) -> models::Result<models::Energy> =
        models::Curve::energy;
    let _: for<'a> fn(
        &'a models::Curve,
        &'a models::Frame,
        models::Level,
        models::Detection,
        &'a mut models::ScoringState,
    ) -> models::Result<models::Scoring<'a>> = models::Curve::scoring;
    let _: fn(
        &models::Curve,
        &models::Frame,
        models::Level,
        &mut models::ScoringState,
    ) -> models::Result<models::Scores> = models::Curve::score;
}

fn curve_table() {
    let _ = models::CurveTable {
        wind_speed_ms: any::<Vec<f64>>(),
        power_kw: any::<Vec<f64>>(),
        reference_density_kgm3: any::<Option<f64>>(),
    };
    implements!(models::CurveTable: Clone + Debug + Default + PartialEq + Send + Sync);
}

fn predictions() {
    is::<Vec<f64>>(&any::<models::Predictions>().expected);
    is::<Vec<f64>>(&any::<models::Predictions>().curve_lower);
    is::<Vec<f64>>(&any::<models::Predictions>().curve_upper);
    is::<Vec<f64>>(&any::<models::Predictions>().lower);
    is::<Vec<f64>>(&any::<models::Predictions>().upper);
    is::<Vec<models::Status>>(&any::<models::Predictions>().status);
    implements!(models::Predictions: Clone + Debug + Default + PartialEq + Send + Sync);
}

fn scores() {
    is::<models::Predictions>(&any::<models::Scores>().predictions);
    is::<Vec<f64>>(&any::<models::Scores>().residual);
    is::<Vec<f64>>(&any::<models::Scores>().z_score);
    is::<Vec<f64>>(&any::<models::Scores>().p_value);
    is::<Vec<f64>>(&any::<models::Scores>().anomaly_score);
    is::<Vec<models::OperatingState>>(&any::<models::Scores>().operating_state);
    is::<Vec<models::Event>>(&any::<models::Scores>().events);
    is::<usize>(&any::<models::Scores>().neighbours);
    is::<usize>(&any::<models::Scores>().late_rows);
    implements!(models::Scores: Clone + Debug + Default + PartialEq + Send + Sync);
}

fn scoring_state() {
    implements!(models::ScoringState: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(i64) -> models::ScoringState = models::ScoringState::starting_after;
    let _: fn(&models::ScoringState) -> models::Result<()> = models::ScoringState::check;
}

fn status() {
    match any::<models::Status>() {
        models::Status::Ok => {}
        models::Status::Interpolated => {}
        models::Status::Extrapolated => {}
        models::Status::Fallback => {}
        models::Status::AboveCutOut => {}
        models::Status::Invalid => {}
        models::Status::ShortHistory => {}
        _ => {}
    }
    implements!(models::Status: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
}

fn error() {
    let _ = models::Error::Invalid { field: any::<String>(), problem: any::<String>() };
    let _ = models::Error::UnfitData(any::<String>());
    let _ = models::Error::Numerical(any::<&'static str>());
    let _ = models::Error::Corrupt(any::<&'static str>());
    match any::<models::Error>() {
        models::Error::Invalid { .. } => {}
        models::Error::UnfitData(..) => {}
        models::Error::Numerical(..) => {}
        models::Error::Corrupt(..) => {}
        models::Error::Cancelled => {}
    }
    implements!(models::Error: Clone + Debug + Display + PartialEq + Send + Sync + std::error::Error);
}

fn assessment() {
    is::<models::Evaluation>(&any::<models::Assessment>().evaluation);
    is::<f64>(&any::<models::Assessment>().tracked_coverage);
    is::<BTreeMap<models::Reason, u64>>(&any::<models::Assessment>().dropped);
    implements!(models::Assessment: Clone + Debug + PartialEq + Send + Sync);
}

fn contest() {
    is::<usize>(&any::<models::Contest>().rows);
    is::<f64>(&any::<models::Contest>().rmse);
    is::<Option<f64>>(&any::<models::Contest>().holder_rmse);
    implements!(models::Contest: Clone + Copy + Debug + PartialEq + Send + Sync);
}

fn family() {
    let _ = models::Family::Gp(any::<models::GpSettings>());
    let _ = models::Family::Lowess(any::<models::LowessSettings>());
    let _ = models::Family::Svr(any::<models::SvrSettings>());
    let _ = models::Family::Forest(any::<models::ForestSettings>());
    let _ = models::Family::Mlp(any::<models::MlpSettings>());
    let _ = models::Family::Lstm(any::<models::LstmSettings>());
    match any::<models::Family>() {
        models::Family::Gp(..) => {}
        models::Family::Bins => {}
        models::Family::Lowess(..) => {}
        models::Family::Svr(..) => {}
        models::Family::Forest(..) => {}
        models::Family::Linear => {}
        models::Family::Mlp(..) => {}
        models::Family::Lstm(..) => {}
        _ => {}
    }
    implements!(models::Family: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(&str, &models::Settings) -> models::Result<models::Family> = models::Family::named;
    let _: fn(&models::Family) -> (&'static str, models::Settings) =
        models::Family::name_and_settings;
}

fn forest_settings() {
    is::<usize>(&any::<models::ForestSettings>().trees);
    is::<usize>(&any::<models::ForestSettings>().min_leaf_rows);
    is::<usize>(&any::<models::ForestSettings>().bootstrap);
    is::<usize>(&any::<models::ForestSettings>().max_rows);
    implements!(models::ForestSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn gp_method() {
    match any::<models::GpMethod>() {
        models::GpMethod::Sparse => {}
        models::GpMethod::Exact => {}
    }
    implements!(models::GpMethod: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
}

fn gp_settings() {
    let _ = models::GpSettings {
        kernel: any::<models::Kernel>(),
        method: any::<models::GpMethod>(),
        inducing_points: any::<Option<usize>>(),
    };
    implements!(models::GpSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn gp_summary() {
    let _ = models::GpSummary {
        kernel: any::<models::Kernel>(),
        inducing_points: any::<usize>(),
        length_scales: any::<Vec<f64>>(),
        signal_variance: any::<f64>(),
        noise_variance: any::<f64>(),
        tempering: any::<f64>(),
    };
    implements!(models::GpSummary: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn lowess_settings() {
    is::<Option<f64>>(&any::<models::LowessSettings>().span);
    is::<usize>(&any::<models::LowessSettings>().robust_rounds);
    is::<Option<f64>>(&any::<models::LowessSettings>().limit_deviations);
    implements!(models::LowessSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn lstm_settings() {
    is::<usize>(&any::<models::LstmSettings>().rows);
    is::<usize>(&any::<models::LstmSettings>().memory_units);
    is::<usize>(&any::<models::LstmSettings>().units);
    is::<usize>(&any::<models::LstmSettings>().epochs);
    is::<usize>(&any::<models::LstmSettings>().patience);
    is::<usize>(&any::<models::LstmSettings>().batch_rows);
    is::<f64>(&any::<models::LstmSettings>().learning_rate);
    is::<usize>(&any::<models::LstmSettings>().max_rows);
    implements!(models::LstmSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn mlp_settings() {
    is::<usize>(&any::<models::MlpSettings>().units);
    is::<usize>(&any::<models::MlpSettings>().layers);
    is::<usize>(&any::<models::MlpSettings>().epochs);
    is::<usize>(&any::<models::MlpSettings>().patience);
    is::<usize>(&any::<models::MlpSettings>().batch_rows);
    is::<f64>(&any::<models::MlpSettings>().learning_rate);
    is::<usize>(&any::<models::MlpSettings>().max_rows);
    implements!(models::MlpSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn svr_settings() {
    is::<f64>(&any::<models::SvrSettings>().cost);
    is::<f64>(&any::<models::SvrSettings>().epsilon);
    is::<Option<f64>>(&any::<models::SvrSettings>().gamma);
    is::<usize>(&any::<models::SvrSettings>().centres);
    is::<f64>(&any::<models::SvrSettings>().tolerance);
    is::<usize>(&any::<models::SvrSettings>().max_rows);
    implements!(models::SvrSettings: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn feature() {
    match any::<models::Feature>() {
        models::Feature::WindSpeed => {}
        models::Feature::AirDensity => {}
        models::Feature::WindDirection => {}
        models::Feature::TurbulenceIntensity => {}
        models::Feature::ShearExponent => {}
        models::Feature::Temperature => {}
        models::Feature::RotorSpeed => {}
        models::Feature::GeneratorSpeed => {}
        models::Feature::Pitch => {}
        models::Feature::Neighbours => {}
        _ => {}
    }
    implements!(models::Feature: Clone + Copy + Debug + DeserializeOwned + Display + Eq + Ord + PartialEq + PartialOrd + Send + Serialize + Sync + std::str::FromStr<Err = models::Error>);
    const _: &[models::Feature] = models::Feature::ALL;
    let _: fn(models::Feature) -> &'static str = models::Feature::name;
    let _: fn(models::Feature) -> &'static str = models::Feature::column;
    let _: fn(models::Feature) -> Option<&'static str> = models::Feature::substitute_column;
    let _: fn(models::Feature) -> bool = models::Feature::is_weather;
    let _: fn(models::Feature) -> models::Error = models::Feature::absent;
    let _: fn(models::Feature, f64, bool) -> models::Error = models::Feature::constant;
}

fn frame() {
    implements!(models::Frame: Clone + Debug + Default + PartialEq + Send + Sync);
    fn new(
        time_ms: Vec<i64>,
        columns: impl IntoIterator<Item = (String, Vec<f64>)>,
    ) -> models::Result<models::Frame> {
        models::Frame::new(time_ms, columns)
    }
    let _: fn(&models::Frame) -> usize = models::Frame::len;
    let _: fn(&models::Frame) -> bool = models::Frame::is_empty;
    let _: fn(&models::Frame) -> &[i64] = models::Frame::time_ms;
    let _: for<'this> fn(&'this models::Frame, &str) -> Option<&'this [f64]> =
        models::Frame::column;
    fn columns(this: &models::Frame) -> impl Iterator<Item = (&str, &[f64])> {
        models::Frame::columns(this)
    }
    let _: fn(models::Frame) -> (Vec<i64>, Vec<(String, Vec<f64>)>) = models::Frame::into_parts;
    let _: fn(&models::Frame, &str) -> Vec<f64> = models::Frame::readings;
    let _: fn(&models::Frame, &[usize]) -> models::Frame = models::Frame::take;
    fn filter_times(this: &models::Frame, keep: impl Fn(i64) -> bool) -> models::Frame {
        models::Frame::filter_times(this, keep)
    }
    let _: fn(&mut models::Frame, models::Frame) -> models::Result<()> = models::Frame::append;
    let _: fn(&models::Frame) -> Vec<usize> = models::Frame::time_order;
    let _: fn(models::Frame) -> models::Frame = models::Frame::sorted_by_time;
    let _: fn(&models::Frame) -> Option<i64> = models::Frame::row_interval_ms;
    let _: fn(&mut models::Frame, &str, &models::Frame) = models::Frame::join_neighbour;
}

fn kernel() {
    match any::<models::Kernel>() {
        models::Kernel::SquaredExponential => {}
        models::Kernel::Exponential => {}
        models::Kernel::Matern32 => {}
        models::Kernel::Matern52 => {}
        models::Kernel::RationalQuadratic => {}
    }
    implements!(models::Kernel: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
    const _: [models::Kernel; 5] = models::Kernel::ALL;
}

fn level() {
    implements!(models::Level: Clone + Copy + Debug + Default + PartialEq + Send + Sync);
    let _: fn(f64) -> models::Result<models::Level> = models::Level::new;
    let _: fn(models::Level) -> f64 = models::Level::probability;
}

fn band() {
    let _ =
        models::Band { from: any::<f64>(), until: any::<f64>(), metrics: any::<models::Metrics>() };
    implements!(models::Band: Clone + Copy + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn evaluation() {
    is::<f64>(&any::<models::Evaluation>().level);
    is::<models::Metrics>(&any::<models::Evaluation>().overall);
    is::<Vec<models::Band>>(&any::<models::Evaluation>().bands);
    is::<Vec<(f64, f64)>>(&any::<models::Evaluation>().residual_quantiles);
    implements!(models::Evaluation: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn metrics() {
    is::<usize>(&any::<models::Metrics>().rows);
    is::<f64>(&any::<models::Metrics>().rmse);
    is::<f64>(&any::<models::Metrics>().mae);
    is::<f64>(&any::<models::Metrics>().mape_pct);
    is::<f64>(&any::<models::Metrics>().r2);
    is::<f64>(&any::<models::Metrics>().bias);
    is::<f64>(&any::<models::Metrics>().nmse);
    is::<f64>(&any::<models::Metrics>().coverage);
    is::<f64>(&any::<models::Metrics>().interval_score);
    is::<f64>(&any::<models::Metrics>().crps);
    is::<f64>(&any::<models::Metrics>().msll);
    implements!(models::Metrics: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn cause() {
    match any::<models::Cause>() {
        models::Cause::Aerodynamic => {}
        models::Cause::Yaw => {}
        models::Cause::Icing => {}
        models::Cause::Anemometer => {}
        models::Cause::Pitch => {}
        models::Cause::Drivetrain => {}
        models::Cause::PowerLimit => {}
        models::Cause::Unknown => {}
        _ => {}
    }
    implements!(models::Cause: Clone + Copy + Debug + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
}

fn detection() {
    is::<models::Detector>(&any::<models::Detection>().detector);
    is::<Option<f64>>(&any::<models::Detection>().threshold);
    is::<bool>(&any::<models::Detection>().losses_only);
    is::<bool>(&any::<models::Detection>().weather_only);
    implements!(models::Detection: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(&models::Detection) -> models::Result<()> = models::Detection::check;
}

fn detector() {
    match any::<models::Detector>() {
        models::Detector::Cusum => {}
        models::Detector::Fisher => {}
        models::Detector::Welch => {}
        models::Detector::ControlChart => {}
        _ => {}
    }
    implements!(models::Detector: Clone + Copy + Debug + Default + DeserializeOwned + Eq + Ord + PartialEq + PartialOrd + Send + Serialize + Sync);
    const _: &[models::Detector] = models::Detector::ALL;
}

fn energy() {
    is::<f64>(&any::<models::Energy>().hours);
    is::<f64>(&any::<models::Energy>().measured_kwh);
    is::<f64>(&any::<models::Energy>().expected_kwh);
    is::<BTreeMap<models::EventKind, f64>>(&any::<models::Energy>().lost_kwh);
    implements!(models::Energy: Clone + Debug + Default + PartialEq + Send + Sync);
}

fn event() {
    is::<models::Watcher>(&any::<models::Event>().watcher);
    is::<i64>(&any::<models::Event>().start_ms);
    is::<i64>(&any::<models::Event>().raised_ms);
    is::<i64>(&any::<models::Event>().end_ms);
    is::<bool>(&any::<models::Event>().is_open);
    is::<models::EventKind>(&any::<models::Event>().kind);
    is::<models::Cause>(&any::<models::Event>().cause);
    is::<models::Severity>(&any::<models::Event>().severity);
    is::<f64>(&any::<models::Event>().lost_kwh);
    is::<String>(&any::<models::Event>().evidence);
    is::<Vec<String>>(&any::<models::Event>().signals);
    implements!(models::Event: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn event_kind() {
    match any::<models::EventKind>() {
        models::EventKind::Underperformance => {}
        models::EventKind::Overperformance => {}
        models::EventKind::Curtailment => {}
        models::EventKind::Drift => {}
        models::EventKind::Stop => {}
        models::EventKind::Sensor => {}
        models::EventKind::Component => {}
        _ => {}
    }
    implements!(models::EventKind: Clone + Copy + Debug + DeserializeOwned + Eq + Ord + PartialEq + PartialOrd + Send + Serialize + Sync);
}

fn scoring() {
    implements!(models::Scoring<'static>: Send + Sync);
}

fn severity() {
    match any::<models::Severity>() {
        models::Severity::Low => {}
        models::Severity::Medium => {}
        models::Severity::High => {}
    }
    implements!(models::Severity: Clone + Copy + Debug + DeserializeOwned + Eq + Ord + PartialEq + PartialOrd + Send + Serialize + Sync);
}

fn watcher() {
    match any::<models::Watcher>() {
        models::Watcher::Detector => {}
        models::Watcher::Stops => {}
        models::Watcher::Sensors => {}
        models::Watcher::Drift => {}
        models::Watcher::FarmMap => {}
        models::Watcher::Health => {}
        _ => {}
    }
    implements!(models::Watcher: Clone + Copy + Debug + DeserializeOwned + Eq + Ord + PartialEq + PartialOrd + Send + Serialize + Sync);
}

fn scope() {
    match any::<models::Scope>() {
        models::Scope::Own => {}
        models::Scope::Local => {}
        models::Scope::Farm => {}
    }
    implements!(models::Scope: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
}

fn progress() {
    fn report<T: models::Progress>(this: &T, stage: &'static str, fraction: f64) {
        <T as models::Progress>::report(this, stage, fraction)
    }
    fn is_cancelled<T: models::Progress>(this: &T) -> bool {
        <T as models::Progress>::is_cancelled(this)
    }
    struct Own;
    impl models::Progress for Own {
        fn report(&self, _: &'static str, _: f64) {}
        fn is_cancelled(&self) -> bool {
            false
        }
    }
    let _: &(dyn models::Progress + Sync) = &Own;
    implements!(&dyn models::Progress: Send + Sync);
    implements!((): models::Progress);
}

fn curve_kind() {
    match any::<models::CurveKind>() {
        models::CurveKind::Power => {}
        models::CurveKind::RotorSpeed => {}
        models::CurveKind::Pitch => {}
        models::CurveKind::PowerByRotorSpeed => {}
        _ => {}
    }
    implements!(models::CurveKind: Clone + Copy + Debug + Default + DeserializeOwned + Eq + Hash + Ord + PartialEq + PartialOrd + Send + Serialize + Sync);
    fn axis_and_target(
        this: models::CurveKind,
        has_column: impl Fn(&str) -> bool,
    ) -> (models::Feature, &'static str) {
        models::CurveKind::axis_and_target(this, has_column)
    }
}

fn density_mode() {
    match any::<models::DensityMode>() {
        models::DensityMode::Ignored => {}
        models::DensityMode::Correction => {}
        models::DensityMode::Input => {}
        models::DensityMode::Both => {}
    }
    implements!(models::DensityMode: Clone + Copy + Debug + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
}

fn noise() {
    match any::<models::Noise>() {
        models::Noise::Varying => {}
        models::Noise::Constant => {}
    }
    implements!(models::Noise: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
}

fn spec() {
    is::<models::CurveKind>(&any::<models::Spec>().kind);
    is::<models::Family>(&any::<models::Spec>().family);
    is::<Option<Vec<models::Feature>>>(&any::<models::Spec>().features);
    is::<Option<models::DensityMode>>(&any::<models::Spec>().density_mode);
    is::<bool>(&any::<models::Spec>().wind_speed_corrected);
    is::<Option<f64>>(&any::<models::Spec>().reference_density_kgm3);
    is::<models::Noise>(&any::<models::Spec>().noise);
    is::<models::Selection>(&any::<models::Spec>().selection);
    is::<models::Scope>(&any::<models::Spec>().scope);
    is::<Option<f64>>(&any::<models::Spec>().alarm_budget);
    is::<u64>(&any::<models::Spec>().seed);
    implements!(models::Spec: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(&models::Spec) -> models::Result<()> = models::Spec::check;
    let _: fn(&models::Spec) -> Vec<models::Feature> = models::Spec::demanded;
    let _: fn(&models::Spec, models::Feature, &str) -> models::Result<()> =
        models::Spec::check_features;
}

fn report() {
    is::<models::Turbine>(&any::<models::Report>().turbine);
    is::<String>(&any::<models::Report>().target);
    is::<Vec<models::Feature>>(&any::<models::Report>().features);
    is::<Vec<String>>(&any::<models::Report>().neighbours);
    is::<Option<models::DensityMode>>(&any::<models::Report>().density_mode);
    is::<f64>(&any::<models::Report>().reference_density_kgm3);
    is::<u64>(&any::<models::Report>().rows_read);
    is::<u64>(&any::<models::Report>().rows_used);
    is::<u64>(&any::<models::Report>().rows_filled);
    is::<BTreeMap<models::Reason, u64>>(&any::<models::Report>().dropped);
    is::<Option<(i64, i64)>>(&any::<models::Report>().times_ms);
    is::<f64>(&any::<models::Report>().row_hours);
    is::<Vec<models::Trial>>(&any::<models::Report>().trials);
    is::<Option<models::GpSummary>>(&any::<models::Report>().gp);
    is::<Option<models::Evaluation>>(&any::<models::Report>().held_out);
    is::<Vec<models::iec::Bin>>(&any::<models::Report>().bins);
    is::<Vec<models::TablePoint>>(&any::<models::Report>().table);
    is::<BTreeMap<models::Detector, f64>>(&any::<models::Report>().thresholds);
    is::<Option<models::health::HealthSummary>>(&any::<models::Report>().health);
    is::<Option<models::farm_map::MapSummary>>(&any::<models::Report>().farm_map);
    is::<Vec<String>>(&any::<models::Report>().notes);
    implements!(models::Report: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn table_point() {
    let _ = models::TablePoint {
        input: any::<f64>(),
        expected: any::<f64>(),
        curve_interval: any::<[f64; 2]>(),
        interval: any::<[f64; 2]>(),
    };
    implements!(models::TablePoint: Clone + Copy + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn trained() {
    let _ = models::Trained { curve: any::<models::Curve>(), report: any::<models::Report>() };
    implements!(models::Trained: Clone + Debug + PartialEq + Send + Sync);
}

fn trial() {
    let _ = models::Trial {
        question: any::<String>(),
        option: any::<String>(),
        rmse: any::<f64>(),
        chosen: any::<bool>(),
        reason: any::<String>(),
    };
    implements!(models::Trial: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
}

fn regulation() {
    match any::<models::Regulation>() {
        models::Regulation::Pitch => {}
        models::Regulation::Stall => {}
    }
    implements!(models::Regulation: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
}

fn turbine() {
    let _ = models::Turbine {
        rated_power_kw: any::<f64>(),
        cut_in_ms: any::<Option<f64>>(),
        cut_out_ms: any::<Option<f64>>(),
        rotor_diameter_m: any::<Option<f64>>(),
        hub_height_m: any::<Option<f64>>(),
        hub_altitude_m: any::<Option<f64>>(),
        regulation: any::<models::Regulation>(),
    };
    implements!(models::Turbine: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
    let _: fn(f64) -> models::Turbine = models::Turbine::rated;
    let _: fn(&models::Turbine) -> models::Result<()> = models::Turbine::check;
    let _: fn(&models::Turbine) -> std::ops::RangeInclusive<f64> =
        models::Turbine::plausible_power_kw;
}
