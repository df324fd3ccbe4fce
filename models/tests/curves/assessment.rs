//! A farm's assessment by its curves and its map, on La Haute Borne's rows with faults written in.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use gustline_models::assessment::{
    Assessor, Cursor, Horizon, Member, Model, SavedState, TrackedEvent, TurbineAssessment,
};
use gustline_models::column::{POWER, WIND_SPEED};
use gustline_models::{Curve, DAY_MS, Detection, Event, EventKind, Frame, Period, Watcher};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::farm_map::{FAULT_MS, MAP, ROWS, SITES, SPLIT_MS, spoilt};
use crate::rows::train;

pub const END_MS: i64 = SPLIT_MS + 25 * DAY_MS;

pub static CURVES: LazyLock<Vec<Arc<Curve>>> = LazyLock::new(|| {
    let curve = |rows: &Frame| train(&rows.filter_times(|ms| ms < SPLIT_MS), |_| {}).curve;
    ROWS.iter().map(curve).map(Arc::new).collect()
});

/// What a store keeps between two runs.
#[derive(Default)]
struct Stored {
    events: [Vec<TrackedEvent>; 4],
    cursors: BTreeMap<usize, (i64, SavedState)>,
}

/// With the rows before `until_ms`, from where `stored` has got to.
fn assessor(rows: &[Frame], until_ms: i64, period: Period, stored: &Stored) -> Assessor {
    let member = |turbine: usize| {
        let times = rows[turbine].time_ms().iter().copied().filter(|&ms| ms < until_ms);
        let mut member = Member::new(SITES[turbine].0.to_owned(), 2050.0, times.max().unwrap());
        member.period = Some(period);
        member.events = stored.events[turbine].clone();
        member
    };
    let mut assessor = Assessor::new((0..4).map(member).collect(), Horizon::ALL);
    let map = Arc::new(MAP.clone());
    for (turbine, curve) in CURVES.iter().enumerate() {
        let models = [
            ("power", Model::Curve(curve.clone(), Detection::default())),
            ("map", Model::FarmMap(map.clone(), Some(curve.clone()))),
        ];
        for (line, model) in models {
            let saved = stored.cursors.get(&assessor.cursors().len());
            let from_ms = saved.map_or(SPLIT_MS, |(done_ms, _)| done_ms + 1);
            let cursor = Cursor::new(turbine, line.to_owned(), from_ms..i64::MAX);
            assessor.watch(cursor, model, saved.map(|(_, state)| state)).unwrap();
        }
    }
    assessor
}

fn step(assessor: &mut Assessor, rows: &[Frame], span: Range<i64>, until_ms: i64) {
    let times_ms = assessor.needs(&span).times_ms;
    let read = |own: &Frame| own.filter_times(|ms| times_ms.contains(&ms) && ms < until_ms);
    assessor.assess(&span, &Vec::from_iter(rows.iter().map(read)), &()).unwrap();
}

/// In spans that end at `cuts`.
fn assess_in(rows: &[Frame], period: Period, cuts: &[i64]) -> Vec<TurbineAssessment> {
    let mut assessor = assessor(rows, END_MS, period, &Stored::default());
    let edges = [&[SPLIT_MS], cuts, &[END_MS]].concat();
    edges.windows(2).for_each(|edges| step(&mut assessor, rows, edges[0]..edges[1], END_MS));
    assessor.finish().into_iter().flatten().collect()
}

pub fn assess(rows: &[Frame]) -> Vec<TurbineAssessment> {
    assess_in(rows, Period::default(), &[])
}

/// As monitoring does it: the rows come in at `cuts`, and only stored bytes pass from run to run.
pub fn monitor(rows: &[Frame], cuts: &[i64]) -> [Vec<TrackedEvent>; 4] {
    let mut stored = Stored::default();
    for &until_ms in cuts.iter().chain(&[END_MS]) {
        let mut assessor = assessor(rows, until_ms, Period::default(), &stored);
        let Some(backlog) = assessor.backlog() else { continue };
        step(&mut assessor, rows, backlog, until_ms);
        for (number, cursor) in assessor.cursors().iter().enumerate() {
            stored.cursors.insert(number, (cursor.done_ms(), assessor.save(number).unwrap()));
        }
        stored.events = std::array::from_fn(|turbine| assessor.members()[turbine].events.clone());
    }
    stored.events
}

pub fn events(tracked: &[TrackedEvent]) -> Vec<Event> {
    let mut events: Vec<_> = tracked.iter().map(|own| own.event.clone()).collect();
    events.sort_by_key(|event| (event.raised_ms, event.watcher));
    events
}

fn in_fault(found: &TurbineAssessment) -> Vec<Event> {
    let mut events = events(&found.events);
    events.retain(|own| own.start_ms < FAULT_MS.end && own.end_ms >= FAULT_MS.start);
    events
}

/// What the second turbine really made in those times.
pub fn made_kwh(times_ms: Range<i64>) -> f64 {
    let rows = ROWS[1].filter_times(|ms| times_ms.contains(&ms));
    rows.readings(POWER).iter().filter(|kw| kw.is_finite()).sum::<f64>() / 6.0
}

/// It makes half as much, and its anemometer hides about half of that from its curve.
fn half_hidden() -> Vec<Frame> {
    spoilt(&spoilt(&ROWS, POWER, FAULT_MS, |kw| 0.5 * kw), WIND_SPEED, FAULT_MS, |ms| 0.9 * ms)
}

/// Also a stop in the middle of that.
fn troubled() -> Vec<Frame> {
    let stop_ms = FAULT_MS.start + 3 * DAY_MS..FAULT_MS.start + 4 * DAY_MS;
    spoilt(&half_hidden(), POWER, stop_ms, |_| -2.0)
}

#[test]
fn a_standstill_that_the_curve_and_the_map_both_see_is_one_event_at_its_true_cost() {
    let day_ms = FAULT_MS.start + DAY_MS..FAULT_MS.start + 2 * DAY_MS;
    let found = assess(&spoilt(&ROWS, POWER, day_ms.clone(), |_| -2.0)).remove(1);
    let mut events = in_fault(&found);
    events.retain(|own| own.start_ms < day_ms.end && own.end_ms >= day_ms.start);
    assert_eq!(Vec::from_iter(events.iter().map(|own| own.kind)), [EventKind::Stop], "{events:?}");
    assert!((events[0].lost_kwh / made_kwh(day_ms) - 1.0).abs() < 0.1, "{events:?}");
}

#[test]
fn a_loss_that_the_anemometer_half_hides_is_counted_once_and_in_full() {
    let found = assess(&half_hidden()).remove(1);
    let mut events = in_fault(&found);
    events.retain(|own| own.kind == EventKind::Underperformance);
    assert!(events.windows(2).all(|pair| pair[0].end_ms < pair[1].start_ms), "{events:#?}");
    let is_joined =
        |own: &Event| own.evidence.contains("its curve") && own.evidence.contains("other turbines");
    assert!(events.iter().any(is_joined), "{events:#?}");
    let share = events.iter().map(|own| own.lost_kwh).sum::<f64>() / (0.5 * made_kwh(FAULT_MS));
    assert!((0.8..1.15).contains(&share), "{share}");
}

#[test]
fn a_loss_that_the_curve_sees_in_full_raises_nothing_of_the_map_s() {
    let found = assess(&spoilt(&ROWS, POWER, FAULT_MS, |kw| 0.5 * kw)).remove(1);
    let events = in_fault(&found);
    assert!(
        !events.is_empty() && events.iter().all(|own| own.watcher != Watcher::FarmMap),
        "{events:#?}"
    );
}

#[test]
fn the_balance_is_the_sum_of_the_events_and_of_its_parts() {
    let rows = troubled();
    let whole = assess(&rows);
    assert!(whole[1].energy.potential_kwh > whole[1].energy.expected_kwh + 1000.0);
    let middle_ms = Some(FAULT_MS.start + 7 * DAY_MS / 2);
    let halves = [(None, middle_ms), (middle_ms, None)]
        .map(|(from_ms, until_ms)| assess_in(&rows, Period { from_ms, until_ms }, &[]));
    for (turbine, found) in whole.iter().enumerate() {
        for (&kind, &kwh) in
            found.energy.lost_kwh.iter().filter(|(kind, _)| **kind != EventKind::Sensor)
        {
            let own = events(&found.events).into_iter().filter(|own| own.kind == kind);
            assert!((own.map(|own| own.lost_kwh).sum::<f64>() - kwh).abs() < 0.1, "{kind:?}");
            let parts = halves.iter().filter_map(|half| half[turbine].energy.lost_kwh.get(&kind));
            assert!((parts.sum::<f64>() - kwh).abs() < 1e-6, "{kind:?}");
        }
    }
    assert!(whole[1].energy.lost_kwh.len() >= 2);
}

#[test]
fn cutting_the_rows_at_any_times_changes_no_event_and_no_balance() {
    let rows = troubled();
    let whole = assess(&rows);
    for seed in 0..4 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut cuts: Vec<_> = (0..40).map(|_| random.random_range(SPLIT_MS + 1..END_MS)).collect();
        cuts.sort_unstable();
        let in_spans = assess_in(&rows, Period::default(), &cuts);
        for ((whole, in_spans), stored) in whole.iter().zip(&in_spans).zip(monitor(&rows, &cuts)) {
            assert_eq!(events(&stored), events(&whole.events), "seed {seed}");
            assert_eq!(events(&in_spans.events), events(&whole.events), "seed {seed}");
            assert!((in_spans.energy.other_kwh() - whole.energy.other_kwh()).abs() < 1e-3);
        }
    }
}

#[test]
fn daily_means_stand_for_a_day_each_in_the_events_as_in_the_balance() {
    let daily = |own: &Frame| own.filter_times(|ms| ms % DAY_MS == DAY_MS / 2);
    let rows: Vec<_> = spoilt(&ROWS, POWER, FAULT_MS, |_| 0.0).iter().map(daily).collect();
    let energy = assess(&rows).remove(1).energy;
    // It takes two equal steps to tell an interval from a gap.
    assert!((energy.hours - 23.0 * 24.0).abs() < 1.0, "{energy:?}");
    let made_kwh = 24.0
        * daily(&ROWS[1])
            .filter_times(|ms| FAULT_MS.contains(&ms))
            .readings(POWER)
            .iter()
            .sum::<f64>();
    assert!((energy.lost_kwh[&EventKind::Stop] / made_kwh - 1.0).abs() < 0.15, "{energy:?}");
}
