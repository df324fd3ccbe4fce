//! Assessing a stored period again, without storing anything.
//!
//! What a watcher makes of a row depends on the rows before it. So each is replayed from its
//! origin: the time at which monitoring started it afresh, or would. Rows before the origin are
//! replayed from each 1 January, which bounds the work and keeps the months adding up to the year.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use gustline_models::assessment::{
    Assessor, Cursor, Horizon, Model, RowScores, TurbineAssessment, pair_events,
};
use gustline_models::{Curve, CurveKind, DAY_MS, Detection, Energy, Event, Period};
use gustline_proto::names::{DEFAULT_MODEL, FARM_MAP, HEALTH, PRODUCTION};
use jiff::tz::TimeZone;

use super::calendar::{Calendar, Unit};
use super::farm::{FarmGroup, Judge, Lines, LoadedFarm};
use super::runner;
use crate::compute::Compute;
use crate::registry::{Parent, Registry, Selector, StoredEvent};
use crate::{Error, Reason, Result, clock};

/// What a caller asks for.
pub(crate) struct ReviewOptions {
    pub period: Period,
    pub after_training: bool,
    pub model: String,
    pub versions: Vec<(Parent, String, Selector)>,
    pub detection: Option<Detection>,
    /// By which the balance is split, if it is.
    pub calendar: Option<Calendar>,
    pub with_health: bool,
    pub rows_per_span: usize,
}

/// Some rows of one turbine, with the model that scored them.
pub(crate) struct ScoredRows {
    pub turbine: String,
    pub version: String,
    pub model: Model,
    pub scores: RowScores,
}

/// One turbine's period.
pub(crate) struct Reviewed {
    /// The full name of the curve that says what is expected.
    pub version: String,
    /// Without its events.
    pub assessment: TurbineAssessment,
    /// Each with its name, if the balance was split.
    pub parts: Vec<(String, Energy)>,
    /// Number 0 is of one that is not stored.
    pub events: Vec<StoredEvent>,
    pub warnings: Vec<String>,
}

/// An asked turbine that has a power curve.
struct Subject {
    turbine: usize,
    version: String,
    period: Period,
    /// The names of its parts.
    parts: Vec<String>,
    benchmark: Option<Arc<Curve>>,
    warnings: Vec<String>,
    failure: Option<Error>,
}

pub(crate) struct Review {
    farm: LoadedFarm,
    compute: Compute,
    rows_per_span: usize,
    subjects: Vec<Subject>,
    /// Of those that have none, by id.
    refusals: Vec<(String, Error)>,
    /// For each judge, the last time before its origin.
    origins_ms: Vec<i64>,
    /// The replays to come, each with every judge's times.
    passes: VecDeque<Vec<Range<i64>>>,
    /// Those left of the present one.
    spans: VecDeque<Range<i64>>,
    /// Only away while a span is being assessed.
    assessor: Option<Assessor>,
}

impl Review {
    pub async fn start(
        registry: &Registry,
        compute: &Compute,
        group: &FarmGroup,
        options: &ReviewOptions,
    ) -> Result<Self> {
        let lines = Lines {
            curve: &options.model,
            health: options.with_health.then_some(HEALTH),
            map: FARM_MAP,
            pinned: &options.versions,
            detection: options.detection,
            until_ms: None,
        };
        let mut farm = LoadedFarm::load(registry, group, &lines).await?;
        let mut subjects = vec![];
        let mut refusals = vec![];
        for turbine in 0..farm.turbines.len() {
            let id = farm.turbines[turbine].stored.id().to_owned();
            match subject(&mut farm, turbine, &lines, options).await {
                Err(error) if error.is_retryable() => return Err(error),
                _ if !farm.turbines[turbine].is_asked => {}
                Err(error) => refusals.push((id, error)),
                Ok(subject) => subjects.push(subject),
            }
        }
        // With a model missing the balance would be wrong, so it is not given.
        for (id, error) in std::mem::take(&mut farm.failures) {
            subjects.retain(|own| farm.turbines[own.turbine].stored.id() != id);
            if refusals.iter().all(|(own, _)| *own != id) {
                refusals.push((id, error));
            }
        }
        let mut origins_ms = vec![];
        for judge in 0..farm.judges.len() {
            origins_ms.push(origin_ms(&mut farm, judge).await?);
        }
        let mut members: Vec<_> = farm.turbines.iter().map(|turbine| turbine.member()).collect();
        let last_ms = members
            .iter()
            .map(|member| member.last_ms.max(member.clock_ms.unwrap_or(-1)))
            .max()
            .unwrap_or(-1);
        for subject in &mut subjects {
            let Period { from_ms, until_ms } = subject.period;
            let first_ms = members[subject.turbine].first_ms.max(from_ms.unwrap_or(0));
            let parts = options.calendar.iter().flat_map(|calendar| calendar.starting_at(first_ms));
            for (name, times_ms) in parts.take_while(|(_, own)| {
                own.start <= last_ms && until_ms.is_none_or(|ms| own.start < ms)
            }) {
                members[subject.turbine]
                    .cuts_ms
                    .extend((!subject.parts.is_empty()).then_some(times_ms.start));
                subject.parts.push(name);
            }
            // Nothing can be said of the time since then, not even that data is missing.
            if until_ms.is_some_and(|ms| ms.min(clock::now_ms()).saturating_sub(last_ms) > DAY_MS)
                && last_ms >= first_ms
            {
                let last = clock::describe(last_ms);
                subject.warnings.push(format!(
                    "the farm's rows end at {last}, so the rest of the period is not counted"
                ));
            }
            subject
                .warnings
                .extend(farm.turbines[subject.turbine].stored.misdated_warning(subject.period));
            members[subject.turbine].period = Some(subject.period);
            members[subject.turbine].benchmark = subject.benchmark.clone();
        }
        Ok(Self {
            passes: passes(&farm, &subjects, &origins_ms),
            farm,
            compute: compute.clone(),
            rows_per_span: options.rows_per_span,
            subjects,
            refusals,
            origins_ms,
            spans: VecDeque::new(),
            assessor: Some(Assessor::new(members, Horizon::ALL)),
        })
    }

    /// Assesses the next span, and gives its rows that lie in the period; `None` at the end.
    pub async fn advance(&mut self) -> Result<Option<Vec<ScoredRows>>> {
        let mut assessor = self.assessor.take().ok_or_else(spent)?;
        let span = loop {
            if let Some(span) = self.spans.pop_front() {
                break span;
            }
            let Some(pass) = self.passes.pop_front() else {
                self.assessor = Some(assessor);
                return Ok(None);
            };
            assessor.restart();
            for (judge, times_ms) in self.farm.judges.iter().zip(pass) {
                let cursor = Cursor::new(judge.turbine, judge.line.clone(), times_ms);
                assessor.watch(cursor, judge.model.clone(), None)?;
            }
            self.spans = runner::spans(&assessor, &self.farm.turbines, self.rows_per_span).into();
        };
        let (assessor, step) =
            runner::step(assessor, &self.farm.turbines, span, &[], |_, _| Ok(()), &self.compute)
                .await?;
        self.assessor = Some(assessor);

        for (turbine, error) in step.unreadable {
            let own = self.subjects.iter_mut().filter(|subject| subject.turbine == turbine);
            own.for_each(|subject| subject.failure = Some(error.clone()));
        }
        let mut scored = vec![];
        for advance in step.advances {
            let Judge { turbine, version, model, .. } = &self.farm.judges[advance.cursor];
            let Some(subject) = self.subjects.iter_mut().find(|own| own.turbine == *turbine) else {
                continue;
            };
            runner::add_warnings(&mut subject.warnings, &advance.warnings);
            scored.extend(advance.scores.map(|scores| ScoredRows {
                turbine: self.farm.turbines[*turbine].stored.id().to_owned(),
                version: version.name.clone(),
                model: model.clone(),
                scores,
            }));
        }
        Ok(Some(scored))
    }

    /// Assesses whatever is left, and gives each asked turbine's period, by id.
    pub async fn finish(mut self) -> Result<Vec<(String, Result<Reviewed>)>> {
        while self.advance().await?.is_some() {}
        let mut assessor = self.assessor.take().ok_or_else(spent)?;
        assessor.note_silence();
        // If the last replay stopped short of the origin, nothing that it left open is open now.
        if assessor
            .cursors()
            .iter()
            .zip(&self.origins_ms)
            .any(|(own, &ms)| own.remaining_ms.end <= ms + 1)
        {
            assessor.restart();
        }
        let mut assessments = assessor.finish();
        let mut all: Vec<_> = std::mem::take(&mut self.refusals)
            .into_iter()
            .map(|(id, error)| (id, Err(error)))
            .collect();
        for mut subject in std::mem::take(&mut self.subjects) {
            let id = self.farm.turbines[subject.turbine].stored.id().to_owned();
            let assessment = assessments[subject.turbine].take().ok_or_else(spent)?;
            all.push((
                id,
                subject.failure.take().map_or_else(|| Ok(self.reviewed(subject, assessment)), Err),
            ));
        }
        all.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(all)
    }

    /// Sets the events beside the stored ones, and says if the two differ.
    fn reviewed(&self, subject: Subject, mut assessment: TurbineAssessment) -> Reviewed {
        let Subject { turbine, version, period, parts: names, mut warnings, .. } = subject;
        let named = |(part, energy): (usize, Energy)| Some((names.get(part)?.clone(), energy));
        let parts = std::mem::take(&mut assessment.parts).into_iter().filter_map(named).collect();
        let judge_of = |line: &str| {
            self.farm
                .judges
                .iter()
                .zip(&self.origins_ms)
                .find(|(own, _)| own.turbine == turbine && own.line == line)
        };
        let mut stored = self.farm.turbines[turbine].logbook.events();
        stored.retain(|own| {
            period.overlaps(own.event.start_ms, own.event.end_ms) && judge_of(&own.model).is_some()
        });
        let mut events = vec![];
        let mut early = 0;
        let mut missed = 0;
        let mut changed = 0;
        let found = std::mem::take(&mut assessment.events);
        let twins = pair_events(&Vec::from_iter(stored.iter().map(|own| own.tracked())), &found);
        let uncounted = stored.len() - twins.iter().flatten().count();
        for (tracked, twin) in found.into_iter().zip(twins) {
            let Some((judge, &origin_ms)) = judge_of(&tracked.line) else { continue };
            let event = &tracked.event;
            let twin = twin.map(|place| &stored[place]);
            changed += usize::from(twin.is_some_and(|own| differs(&own.event, event)));
            match judge.checkpoint.as_ref().filter(|_| twin.is_none()) {
                Some(_) if event.raised_ms <= origin_ms => early += 1,
                Some(checkpoint) if event.raised_ms <= checkpoint.time_ms => missed += 1,
                _ => {}
            }
            events.push(StoredEvent {
                number: twin.map_or(0, |own| own.number),
                acknowledged: twin.and_then(|own| own.acknowledged.clone()),
                ..StoredEvent::found(tracked, judge.version.name.clone(), None)
            });
        }
        let differences = [
            (
                early,
                "of this period's events are not stored, since they come before these versions were monitored",
            ),
            (
                missed,
                "of this period's events are not stored, since monitoring had other rows, versions or settings",
            ),
            (
                changed,
                "of this period's events are stored with another cause or loss, since monitoring had other rows or logs",
            ),
            (
                uncounted,
                "of the events stored for this period are not counted, since monitoring had other rows, versions or settings",
            ),
        ];
        let differences = differences.into_iter().filter(|&(count, _)| count > 0);
        warnings.extend(differences.map(|(count, why)| format!("{count} {why}")));
        Reviewed { version, assessment, parts, events, warnings }
    }
}

/// One that is still open may only be behind.
fn differs(stored: &Event, found: &Event) -> bool {
    let is_off = (stored.lost_kwh - found.lost_kwh).abs() > 1.0 + 0.01 * found.lost_kwh.abs();
    !stored.is_open && (stored.cause != found.cause || is_off)
}

fn spent() -> Error {
    Error::internal("an assessment was used after it had failed")
}

/// Finds a turbine's period and its curve. An imported curve gives way to the usual one as a judge.
async fn subject(
    farm: &mut LoadedFarm,
    turbine: usize,
    lines: &Lines<'_>,
    options: &ReviewOptions,
) -> Result<Subject> {
    let loaded = &farm.turbines[turbine];
    let found = farm.judges.iter().enumerate().find_map(|(place, judge)| {
        Some((place, judge.curve().filter(|_| judge.turbine == turbine)?.clone()))
    });
    let Some((place, curve)) = found else {
        // Loading it again gives the reason.
        return Err(Judge::of_curve(turbine, loaded, lines.curve, lines)
            .await
            .err()
            .unwrap_or_else(spent));
    };
    if curve.kind() != CurveKind::Power {
        return Err(Error::new(
            Reason::UnfitData,
            "energy needs a curve of power against wind speed",
        ));
    }
    let version = farm.judges[place].version.name.clone();
    let mut benchmark = None;
    if !curve.has_intervals() {
        match Judge::of_curve(turbine, loaded, DEFAULT_MODEL, lines).await {
            Err(error) if error.reason() != Reason::NotFound => return Err(error),
            Ok(usual) if usual.curve().is_some_and(|own| own.kind() == CurveKind::Power) => {
                farm.judges[place] = usual;
                benchmark = Some(curve);
            }
            _ => {}
        }
    }
    let mut period = options.period;
    if options.after_training && period.from_ms.is_none() && benchmark.is_none() {
        const HOUR_MS: i64 = 3_600_000;
        let last_ms = loaded.last_ms.min(period.until_ms.unwrap_or(i64::MAX));
        let trained_ms = farm.trained_ms(place).await?;
        // The last few rows that a training read are often ones that it dropped.
        period.from_ms = (last_ms.saturating_sub(trained_ms) > HOUR_MS).then_some(trained_ms + 1);
    }
    Ok(Subject {
        turbine,
        version,
        period,
        parts: vec![],
        benchmark,
        warnings: vec![],
        failure: None,
    })
}

/// The time after which monitoring started a judge afresh, or will at its next run.
async fn origin_ms(farm: &mut LoadedFarm, place: usize) -> Result<i64> {
    let judge = &farm.judges[place];
    let known_ms = judge.checkpoint.as_ref().and_then(|checkpoint| {
        if judge.state_in(checkpoint).is_ok_and(|saved| saved.is_some()) {
            return checkpoint.started_after_ms;
        }
        let is_served = judge.version.aliases.iter().any(|alias| alias == PRODUCTION);
        let has_its_settings = checkpoint.detection.is_none_or(|own| own == judge.owner.detection);
        (is_served && has_its_settings).then_some(checkpoint.time_ms)
    });
    match known_ms {
        Some(known_ms) => Ok(known_ms),
        None => farm.trained_ms(place).await,
    }
}

/// The replays that reach into any subject's period, in order.
fn passes(
    farm: &LoadedFarm,
    subjects: &[Subject],
    origins_ms: &[i64],
) -> VecDeque<Vec<Range<i64>>> {
    let with_rows = farm.turbines.iter().filter(|turbine| turbine.last_ms >= 0);
    let first_ms = with_rows.map(|turbine| turbine.first_ms).min().unwrap_or(0);
    let last_origin_ms = origins_ms.iter().copied().max().unwrap_or(-1);
    let mut passes = VecDeque::new();
    let calendar = Calendar { unit: Unit::Year, zone: TimeZone::UTC };
    let years = calendar.starting_at(first_ms).map(|(_, times_ms)| times_ms);
    for year in years.take_while(|year| year.start <= last_origin_ms) {
        passes.push_back(origins_ms.iter().map(|&ms| year.start..year.end.min(ms + 1)).collect());
    }
    passes.push_back(origins_ms.iter().map(|&ms| ms + 1..i64::MAX).collect());
    passes.retain(|pass: &Vec<Range<i64>>| {
        farm.judges.iter().zip(pass).any(|(judge, times_ms)| {
            let subject = subjects.iter().find(|own| own.turbine == judge.turbine);
            !times_ms.is_empty()
                && subject.is_some_and(|own| own.period.overlaps(times_ms.start, times_ms.end - 1))
        })
    });
    passes
}
