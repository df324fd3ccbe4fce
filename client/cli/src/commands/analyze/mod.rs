//! `gustline analyze`: register, upload, train, score and report, in one command.

mod companions;
mod inputs;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use gustline_sdk::names;
use gustline_sdk::time::{timestamp, unix_ms};
use gustline_sdk::v1::{AssessFarmRequest, Period, TrainModelRequest, TrainingSpec, Turbine};
use prost_types::Timestamp;

pub use self::inputs::split_and_end_ms;
use super::answers::{self, AnsweredRows, Axes};
use super::status;
use super::train::{successes, train_all};
use super::turbine::{find, register_over};
use super::upload::upload_all;
use crate::flags::{self, Machine, Spec};
use crate::import::{self, Imported, Naming, POWER, TIME, WIND_SPEED};
use crate::output::progress::note;
use crate::output::{Cell, Table};
use crate::parse;
use crate::report::{self, MapFigures, TurbineResult};
use crate::session::Session;

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline analyze scada.csv --rated-power-kw 2050 --train-until 2015-01-01 --out results"
)]
pub struct Analyze {
    #[arg(required = true, value_name = "FILE", help = format!(
        "{}. A table that names no turbine is one turbine, named after it", import::FORMS
    ))]
    files: Vec<PathBuf>,
    /// Whose rows these are; or, if the files name turbines, the only one to analyse
    #[arg(long, value_name = "ID")]
    turbine: Option<String>,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Train on the rows before this time, and score the rest [default: two thirds of the way]
    #[arg(long, value_name = "TIME", value_parser = parse::time)]
    train_until: Option<Timestamp>,
    /// A table of turbines, as `turbine import` takes it. With positions, the farm is mapped too
    #[arg(long, value_name = "FILE")]
    turbines: Option<PathBuf>,
    /// Watch these signals too, such as bearings' temperatures, with a health model
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = parse::item)]
    signals: Vec<String>,
    #[command(flatten)]
    machine: Machine,
    #[command(flatten)]
    spec: Spec,
    #[command(flatten)]
    detection: flags::Detection,
    #[command(flatten)]
    reading: import::Options,
}

impl Analyze {
    pub async fn run(self, session: &Session) -> Result<()> {
        let mut spec = self.spec.clone().wire(None);
        ensure!(
            flags::is_curve(spec.family()),
            "--model: analyze takes a family of curves; --signals adds a health model, and --turbines a farm map"
        );
        let listed = match &self.turbines {
            Some(file) => {
                import::Options::default().read_register(file).await?.into_iter().collect()
            }
            None => BTreeMap::new(),
        };
        let naming = self.turbine.clone().map_or(Naming::AfterTables, Naming::Only);
        let mut imported =
            self.reading.read(&self.files, &[TIME, WIND_SPEED, POWER], naming).await?;
        let logs = imported.take_logs();
        let has_rows = |id: &str| imported.series.iter().any(|series| series.turbine == id);
        status::check_turbines(&session.client, &logs, has_rows).await?;
        let (split_ms, last_ms) =
            split_and_end_ms(inputs::times_ms(&imported)?, self.train_until.as_ref().map(unix_ms))?;
        report::make_folder(&self.out)?;
        note(format!(
            "training on the rows before {}, and scoring the rest",
            Cell::Time(split_ms).for_people()
        ));
        let turbines = self.register(session, &imported, &listed, split_ms).await?;
        let ids: Vec<_> = turbines.iter().map(|turbine| flags::turbine_id(&turbine.name)).collect();
        upload_all(&session.client, &imported).await?;
        drop(imported);
        status::upload_beside_rows(&session.client, logs).await?;

        let split = Some(timestamp(split_ms));
        spec.period = Some(Period { start_time: None, end_time: split });
        let companions =
            companions::requests(&turbines, &spec, &self.signals, self.turbines.is_some());
        let spec = Some(TrainingSpec { references: vec![], ..spec });
        let request = |id: &String| TrainModelRequest {
            name: names::turbine(id),
            spec: spec.clone(),
            ..Default::default()
        };
        let trained = train_all(session, ids.iter().map(request).collect()).await;
        let failure =
            |(id, version): (_, &Result<_, _>)| Some(format!("{id}: {}", version.as_ref().err()?));
        let mut left_out: Vec<_> = ids.iter().zip(&trained).filter_map(failure).collect();
        let versions = successes(&ids, trained)?;
        let companions = companions::train(session, companions, &mut left_out).await?;
        let axes = Axes::of(versions.first().context("the files name no turbine")?)?;

        let request = AssessFarmRequest {
            period: Some(Period { start_time: split, end_time: Some(timestamp(last_ms + 1)) }),
            versions: companions.into_iter().map(|version| version.name).collect(),
            detection: self.detection.wire(true),
            ..Default::default()
        };
        let results = TurbineResult::of_all(&session.client, versions, request).await?;
        let maps = MapFigures::of_all(&session.client, &results).await?;
        let answers = results.iter().map(|result| AnsweredRows {
            version: &result.version.name,
            rows: &result.rows,
            predictions: Some(&result.predictions),
            scores: Some(&result.scores),
        });
        let mut events: Vec<_> = results.iter().flat_map(|result| result.events.clone()).collect();
        events.sort_by_key(|event| event.start_time.as_ref().map(unix_ms));
        answers::table(answers, &axes, true).save_csv(&self.out.join("scores.csv"))?;
        Table::of(&events, super::events::COLUMNS).save_csv(&self.out.join("events.csv"))?;
        report::write(&session.client, &results, &maps, &left_out, &self.out).await?;
        super::summaries::print(&results, session.format)?;
        note(format!(
            "wrote {}, scores.csv and events.csv in {}",
            report::FILE,
            self.out.display()
        ));
        Ok(())
    }

    /// What a store already knows of a turbine stands, unless its listing or a flag says otherwise.
    async fn register(
        &self,
        session: &Session,
        imported: &Imported,
        listed: &BTreeMap<String, Turbine>,
        split_ms: i64,
    ) -> Result<Vec<Turbine>> {
        let farm = import::id_of(
            &self.files.first().map(|file| import::stem_of(file)).unwrap_or_default(),
        );
        let given_kw = self.machine.rated_power_kw.or(self.reading.power_percent_of());
        let mut turbines = vec![];
        let mut apparent = None;
        let mut guessed = vec![];
        let mut stored = 0;
        for id in imported.by_turbine().into_keys() {
            if self.turbines.is_some() && !listed.contains_key(id) {
                bail!(
                    "--turbines: the table does not list {id}; add it, under the name that its rows have"
                );
            }
            let known = find(&session.client, id).await?;
            stored += usize::from(known.is_some());
            let mut assumed = listed.get(id).cloned().unwrap_or_default();
            if known.is_none() {
                let given_kw = given_kw.or(Some(assumed.rated_power_kw).filter(|&kw| kw != 0.0));
                if given_kw.is_none() && apparent.is_none() {
                    apparent = Some(inputs::apparent_ratings_kw(imported, split_ms)?);
                }
                let guess = apparent
                    .as_ref()
                    .filter(|_| given_kw.is_none())
                    .and_then(|ratings| ratings.get(id).copied());
                guessed.extend(guess);
                assumed.rated_power_kw = given_kw.or(guess).unwrap_or(0.0);
                if assumed.farm.is_empty() {
                    assumed.farm = farm.clone();
                }
            }
            turbines
                .push(register_over(&session.client, id, known, self.machine.over(assumed)).await?);
        }
        if stored > 0 {
            note(format!(
                "the store has {stored} of these turbines already, so any rows that it has of them count too"
            ));
        }
        guessed.sort_by(f64::total_cmp);
        if let Some((least, most)) = guessed.first().zip(guessed.last()) {
            let range =
                if least == most { least.to_string() } else { format!("{least} to {most}") };
            note(format!(
                "taking rated power to be {range} kW, from the rows; give --rated-power-kw if that is wrong"
            ));
        }
        Ok(turbines)
    }
}
