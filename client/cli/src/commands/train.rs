//! `gustline train`.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use futures::{StreamExt, stream};
use gustline_sdk::longrunning::Operation;
use gustline_sdk::names::{self, PRODUCTION};
use gustline_sdk::v1::{
    CurveKind, EventKind, Family, ListEventsRequest, OperationMetadata, RetrainModelRequest,
    TrainModelRequest, TrainingSpec, Version,
};

use super::model::VERSION_COLUMNS;
use crate::flags::{self, Fleet, Period, Spec, parent_id};
use crate::output::Table;
use crate::output::progress::{bar, note};
use crate::parse;
use crate::session::Session;
use crate::words;

/// Enough to keep a service busy without filling its queue.
const AT_ONCE: usize = 8;
/// The turbines that a farm map needs.
pub const FEWEST_MAPPED: usize = 3;
const STEPS: u64 = 100;

#[derive(Args)]
#[command(after_help = "Examples:
  gustline train --farm north --until 2015-01-01
  gustline train --farm north --model farm-map
  gustline train WTG_01 --model som --features gearbox_bearing,gearbox_oil")]
#[command(mut_arg("features", |arg| arg.alias("signals")))]
pub struct Train {
    #[command(flatten)]
    fleet: Fleet,
    /// Which operational curve [default: power]
    #[arg(long, value_parser = words::parser::<CurveKind>())]
    curve: Option<CurveKind>,
    /// The line of versions to add to [default: the curve's name; health for som; farm-map]
    #[arg(long)]
    name: Option<String>,
    /// Hold out this much of the end, as in 30d, and promote the new version only if it beats
    /// the served one there
    #[arg(long, value_name = "LENGTH", value_parser = parse::duration)]
    challenge: Option<prost_types::Duration>,
    /// Use the served version's settings, on this much of the latest rows, as in 395d
    #[arg(long, value_name = "LENGTH", value_parser = parse::duration, conflicts_with_all = ["from", "until"])]
    retrain: Option<prost_types::Duration>,
    /// Leave out these events of the turbine's, by number; or every event of a kind
    #[arg(long, value_name = "EVENT|KIND", value_delimiter = ',', value_parser = excluded)]
    exclude_events: Vec<Excluded>,
    #[command(flatten)]
    period: Period,
    #[command(flatten)]
    spec: Spec,
}

#[derive(Clone)]
enum Excluded {
    Number(i64),
    Kind(EventKind),
}

fn excluded(text: &str) -> Result<Excluded> {
    let kind = || words::parse(text).map(Excluded::Kind);
    text.parse()
        .ok()
        .map(Excluded::Number)
        .or_else(kind)
        .context("give an event's number, or a kind such as underperformance")
}

async fn event_numbers(session: &Session, id: &str, excluded: &[Excluded]) -> Result<Vec<i64>> {
    let mut numbers = vec![];
    for each in excluded {
        match *each {
            Excluded::Number(number) => numbers.push(number),
            Excluded::Kind(kind) => {
                let filter = Some(flags::turbine_filter(&[id]));
                let events = session
                    .client
                    .events(ListEventsRequest {
                        filter,
                        kinds: vec![kind.into()],
                        ..Default::default()
                    })
                    .await?;
                numbers.extend(
                    events
                        .iter()
                        .filter_map(|event| names::last_segment(&event.name).parse::<i64>().ok()),
                );
            }
        }
    }
    Ok(numbers)
}

impl Train {
    pub async fn run(self, session: &Session) -> Result<()> {
        let plain = TrainingSpec { family: 0, ..self.spec.clone().wire(None) };
        let has_settings = plain != Spec::default().wire(None);
        let spec = TrainingSpec {
            curve: self.curve.map_or(0, i32::from),
            ..self.spec.wire(self.period.wire())
        };
        let is_map = spec.family() == Family::FarmMap;
        ensure!(
            !is_map || self.exclude_events.is_empty(),
            "--exclude-events: a farm has no events of its own; give --exclude-period"
        );
        ensure!(
            self.retrain.is_none()
                || (!has_settings && (is_map || spec.family() == Family::Unspecified)),
            "--retrain takes the served version's settings, so give none; --name, --curve or --model farm-map choose the model"
        );
        let ids = match is_map {
            true => self.fleet.farm_ids(&session.client, FEWEST_MAPPED).await?,
            false => self.fleet.ids(&session.client).await?,
        };
        let mut requests = vec![];
        for id in &ids {
            let parent = if is_map { names::farm(id) } else { names::turbine(id) };
            requests.push(TrainModelRequest {
                name: names::model_of(
                    &parent,
                    self.name.as_deref().unwrap_or(names::usual_model(&spec)),
                ),
                spec: Some(TrainingSpec {
                    excluded_events: event_numbers(session, id, &self.exclude_events).await?,
                    ..spec.clone()
                }),
                challenge_period: self.challenge,
                request_id: String::new(),
            });
        }
        let trained = match self.retrain {
            None => train_all(session, requests).await,
            length => {
                let again = |TrainModelRequest { name, spec, challenge_period, .. }| {
                    let excluded_events = spec.map(|own| own.excluded_events).unwrap_or_default();
                    session.client.start_retraining(RetrainModelRequest {
                        name,
                        length,
                        challenge_period,
                        excluded_events,
                        ..Default::default()
                    })
                };
                finish_all(session, requests.into_iter().map(again).collect()).await
            }
        };
        let versions = successes(&ids, trained)?;
        for version in &versions {
            let id = parent_id(&version.name);
            let number = names::last_segment(&version.name);
            match &version.challenge {
                Some(challenge) => note(format!(
                    "{id}: version {number} is {}promoted: {}",
                    if challenge.promoted { "" } else { "not " },
                    challenge.reason
                )),
                None if version.aliases.iter().any(|alias| alias == PRODUCTION) => {}
                None => note(format!(
                    "{id}: version {number} is not served until it is promoted; see `gustline model promote`"
                )),
            }
        }
        Table::of(&versions, VERSION_COLUMNS).print(session.format)?;
        if versions.len() < ids.len() {
            bail!("{} of {} trainings failed", ids.len() - versions.len(), ids.len());
        }
        Ok(())
    }
}

/// Each request's version, in order, under one progress bar.
pub async fn train_all(
    session: &Session,
    requests: Vec<TrainModelRequest>,
) -> Vec<gustline_sdk::Result<Version>> {
    finish_all(
        session,
        requests.into_iter().map(|own| session.client.start_training(own)).collect(),
    )
    .await
}

async fn finish_all<Start>(
    session: &Session,
    starts: Vec<Start>,
) -> Vec<gustline_sdk::Result<Version>>
where
    Start: Future<Output = gustline_sdk::Result<Operation>>,
{
    let bar = bar("training", STEPS * starts.len() as u64);
    let train = async |start: Start| {
        let operation = start.await?;
        let name = operation.name.clone();
        let mut done = 0;
        session.unfinished().insert(name.clone());
        let watch = |OperationMetadata { target, stage, progress, .. }| {
            let steps = ((progress * STEPS as f64) as u64).max(done);
            if steps > done {
                bar.inc(steps - std::mem::replace(&mut done, steps));
                bar.set_message(crate::output::inert(&format!("{}: {stage}", parent_id(&target))));
            }
        };
        let version = session.client.finish_training(operation, watch).await;
        session.unfinished().remove(&name);
        bar.inc(STEPS.saturating_sub(done));
        version
    };
    stream::iter(starts).map(train).buffered(AT_ONCE).collect().await
}

/// Reports the failures and the notes, and fails only if every training did.
pub fn successes(
    ids: &[String],
    trained: Vec<gustline_sdk::Result<Version>>,
) -> Result<Vec<Version>> {
    let mut versions = vec![];
    let mut failures = vec![];
    for (id, version) in ids.iter().zip(trained) {
        match version {
            Ok(version) => versions.push(version),
            Err(error) => failures.push(format!("{id}: {error}")),
        }
    }
    let last = if versions.is_empty() { failures.pop() } else { None };
    failures.iter().for_each(crate::output::progress::error);
    let mut notes = BTreeMap::<_, Vec<_>>::new();
    for version in &versions {
        version
            .report
            .iter()
            .flat_map(|report| &report.notes)
            .for_each(|text| notes.entry(text).or_default().push(parent_id(&version.name)));
    }
    for (text, ids) in notes {
        match ids.len() {
            count if count == versions.len() => note(text),
            1..=5 => note(format!("{}: {text}", ids.join(", "))),
            count => note(format!("{} and {} more: {text}", ids[..3].join(", "), count - 3)),
        }
    }
    last.map_or(Ok(versions), |failure| bail!("{failure}"))
}
