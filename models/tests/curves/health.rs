//! Health models, on simulated temperatures that follow La Haute Borne's power and weather.

use std::sync::LazyLock;

use gustline_models::assessment::{Assessor, Cursor, Horizon, Member, Model};
use gustline_models::column::{POWER, TEMPERATURE};
use gustline_models::health::{self, HealthModel, HealthScores, HealthSpec, HealthState};
use gustline_models::{DAY_MS, Event, EventKind, Frame, Selection, Settings};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::rows::{REAL, edited, turbine};

/// 15 April and 1 July 2014.
const SPRING_MS: i64 = 1_397_520_000_000;
const SUMMER_MS: i64 = 1_404_172_800_000;
const ONSET_MS: i64 = SUMMER_MS + 40 * DAY_MS;

static ROWS: LazyLock<Frame> = LazyLock::new(|| {
    let mut frame = REAL.clone();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let powers = REAL.readings(POWER);
    let outdoors = REAL.readings(TEMPERATURE);
    for (name, rise_k, lag_rows) in
        [("bearing", 38.0, 5.0), ("oil", 30.0, 12.0), ("nacelle", 12.0, 18.0)]
    {
        let mut now = 30.0;
        let mut wander = 0.0;
        let step = |(kw, outdoors): (&f64, &f64)| {
            let settled = 14.0 + 0.7 * outdoors + rise_k * (kw.max(0.0) / 2050.0).powf(0.7);
            now += if settled.is_nan() { 0.0 } else { (settled - now) / lag_rows };
            wander = 0.97 * wander + random.random_range(-0.3..0.3);
            now + wander
        };
        let values: Vec<_> = powers.iter().zip(&outdoors).map(step).collect();
        frame = edited(&frame, name, |row, _| values[row]);
    }
    frame
});
static MODEL: LazyLock<HealthModel> = LazyLock::new(|| train(&ROWS, &[]).unwrap());

fn train(rows: &Frame, settings: &[(&str, f64)]) -> gustline_models::Result<HealthModel> {
    let signals = ["bearing", "oil", "nacelle", "pitch"].map(str::to_owned);
    let settings: Settings =
        settings.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
    let spec = HealthSpec::new(&signals, &settings, Selection::default(), None)?;
    Ok(health::train(&rows.filter_times(|ms| ms < SPRING_MS), &turbine(), &spec, &())?.0)
}

fn summer(hot_k: f64) -> Frame {
    let rows = ROWS.filter_times(|ms| ms >= SUMMER_MS);
    edited(&rows, "bearing", |row, old| {
        old + if rows.time_ms()[row] >= ONSET_MS { hot_k } else { 0.0 }
    })
}

fn score(model: &HealthModel, rows: &Frame) -> HealthScores {
    model.score(rows, &mut HealthState::default()).unwrap()
}

#[test]
fn a_summer_after_a_cool_training_is_quiet_and_floods_the_published_rule() {
    assert!(score(&MODEL, &summer(0.0)).events.len() <= 3);
    let published = train(&ROWS, &[("quantile", 0.85), ("corrected", 0.0)]).unwrap();
    let scores = score(&published, &summer(0.0));
    assert!(scores.events.len() > 30);
    assert_eq!(scores.events.len(), scores.onset.iter().filter(|&&onset| onset).count());
}

#[test]
fn a_bearing_that_runs_hot_is_one_event_within_a_day_and_is_named_first() {
    let scores = score(&MODEL, &summer(8.0));
    let events: Vec<_> = scores.events.iter().filter(|event| event.end_ms > ONSET_MS).collect();
    let [event] = events[..] else { panic!("{events:?}") };
    assert!((ONSET_MS..ONSET_MS + DAY_MS).contains(&event.raised_ms), "{event:?}");
    assert_eq!(
        (event.kind, &*event.signals[0], event.is_open),
        (EventKind::Component, "bearing", true)
    );
    assert_eq!(event.severity, gustline_models::Severity::High);
    let last = scores.deviation.len() - 1;
    assert!((scores.shares.iter().map(|own| own[last]).sum::<f64>() - 1.0).abs() < 1e-5);
    let total: f64 = scores.deviation.iter().filter(|own| !own.is_nan()).sum();
    assert!((scores.running_sum[last] - total).abs() < 1e-6);
}

#[test]
fn cutting_the_rows_into_batches_changes_nothing() {
    let rows = summer(8.0);
    let mut state = HealthState::default();
    let whole = score(&MODEL, &rows);
    let mut events = vec![];
    let mut onsets = 0;
    let mut sums = vec![];
    for batch in Vec::from_iter(0..rows.len()).chunks(7) {
        let part = MODEL.score(&rows.take(batch), &mut state).unwrap();
        events.retain(|event: &Event| !event.is_open);
        events.extend(part.events);
        onsets += part.onset.iter().filter(|&&onset| onset).count()
            + usize::from(part.earlier_onset_ms.is_some());
        sums.extend(part.running_sum);
    }
    assert_eq!((events, sums), (whole.events, whole.running_sum));
    assert_eq!(onsets, whole.onset.iter().filter(|&&onset| onset).count());
}

#[test]
fn rows_that_are_scored_twice_look_the_same() {
    let rows = summer(0.0).take(&Vec::from_iter(0..72));
    let mut state = HealthState::default();
    let [first, again] = [(); 2].map(|()| MODEL.score(&rows, &mut state).unwrap());
    assert_eq!((again.deviation, again.late_rows), (first.deviation, 72));
}

#[test]
fn a_dead_sensor_does_not_stop_the_watch_over_the_others() {
    let events = score(&MODEL, &edited(&summer(8.0), "oil", |_, _| f64::NAN)).events;
    assert_eq!(events.last().unwrap().signals[0], "bearing");
}

#[test]
fn a_constant_or_absent_signal_is_named() {
    let refusal =
        |value: f64| train(&edited(&ROWS, "oil", |_, _| value), &[]).unwrap_err().to_string();
    assert!(refusal(40.0).contains("\"oil\" is constant at 40"));
    assert!(refusal(f64::NAN).contains("no signal \"oil\"; they have \"bearing\", \"nacelle\""));
    let error = MODEL.score(&REAL, &mut HealthState::default()).unwrap_err();
    assert!(error.to_string().contains("no signal \"bearing\""));
}

#[test]
fn the_ranking_sees_a_bent_relation_that_pearson_misses_and_screens_out_a_constant() {
    let powers = ROWS.readings(POWER);
    let rows =
        edited(&edited(&ROWS, "bent", |row, _| (powers[row] / 150.0).cos()), "constant", |_, _| {
            1.0
        });
    let ranks = health::rank(&rows, &turbine(), &[], &()).unwrap();
    let of = |name: &str| ranks.iter().find(|rank| rank.signal == name).unwrap();
    assert!(of("bent").pearson.abs() < 0.6 && of("bent").kernel_correlation > 0.8, "{ranks:?}");
    assert!(of("bearing").kernel_correlation > of("nacelle").kernel_correlation);
    assert_eq!(
        ranks.last().map(|last| (&*last.signal, last.passes_screen)),
        Some(("constant", false))
    );
}

/// Those that are raised after the onset.
fn new_events(rows: &Frame) -> Vec<Event> {
    score(&MODEL, rows).events.into_iter().filter(|event| event.raised_ms >= ONSET_MS).collect()
}

/// With a signal rewritten from `days` after the onset on.
fn from_day(rows: &Frame, name: &str, days: i64, edit: impl Fn(f64) -> f64) -> Frame {
    edited(rows, name, |row, old| {
        if rows.time_ms()[row] >= ONSET_MS + days * DAY_MS { edit(old) } else { old }
    })
}

#[test]
fn an_offset_under_the_floor_raises_nothing_and_severity_grows_with_the_size() {
    let severities =
        |hot_k| Vec::from_iter(new_events(&summer(hot_k)).iter().map(|own| own.severity));
    assert_eq!(severities(2.0), []);
    assert_eq!(severities(5.5), [gustline_models::Severity::Medium]);
    assert_eq!(severities(20.0), [gustline_models::Severity::High]);
    let strict = train(&ROWS, &[("floor_k", 15.0)]).unwrap();
    assert_eq!(score(&strict, &summer(12.0)).events, []);
}

#[test]
fn parts_that_heat_together_are_one_event_and_a_later_one_is_another() {
    let signals = |days| {
        let events = new_events(&from_day(&summer(12.0), "oil", days, |old| old + 15.0));
        Vec::from_iter(events.iter().map(|own| own.signals.join(" ")))
    };
    assert_eq!(signals(0), ["oil bearing"]);
    assert_eq!(signals(10), ["bearing", "oil"]);
}

#[test]
fn a_broken_probe_is_a_sensor_event_and_no_fault_of_its_part() {
    for (reading, evidence) in
        [(205.0, "no working probe"), (0.0, "bearing"), (47.0, "repeats one reading")]
    {
        let events = new_events(&from_day(&summer(0.0), "bearing", 0, |_| reading));
        let [event] = &events[..] else { panic!("{events:?}") };
        assert_eq!(
            (event.kind, &*event.signals[0], event.is_open),
            (EventKind::Sensor, "bearing", true)
        );
        assert!(event.evidence.contains(evidence), "{event:?}");
    }
}

#[test]
fn heat_that_the_neighbours_share_is_excused_and_a_cool_neighbour_blames_nobody() {
    let hot = |offsets_k: [f64; 3]| {
        let frames = offsets_k.map(summer);
        let member = |_| {
            let mut member =
                Member::new(String::new(), 2050.0, *frames[0].time_ms().last().unwrap());
            member.period = Some(Default::default());
            member
        };
        let mut assessor = Assessor::new((0..3).map(member).collect(), Horizon::ALL);
        for place in 0..3 {
            let cursor = Cursor::new(place, "health".to_owned(), 0..i64::MAX);
            assessor.watch(cursor, Model::Health(MODEL.clone().into()), None).unwrap();
        }
        assessor.assess(&assessor.backlog().unwrap(), &frames, &()).unwrap();
        Vec::from_iter(assessor.finish().into_iter().flatten().map(|own| own.events.len()))
    };
    assert_eq!(hot([10.0, 10.0, 10.0]), [0, 0, 0]);
    assert_eq!(hot([10.0, 0.0, 0.0]), [1, 0, 0]);
    assert_eq!(hot([0.0, -6.0, -6.0])[0], 0);
}
