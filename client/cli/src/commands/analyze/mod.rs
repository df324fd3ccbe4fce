//! `gustline analyze`: register, upload, train, score and report, in one command.

mod inputs;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use gustline_sdk::names;
use gustline_sdk::time::{timestamp, unix_ms};
use gustline_sdk::v1::{Period, TrainModelRequest, Turbine};
use prost_types::Timestamp;

pub use self::inputs::split_and_end_ms;
use super::answers::{self, Axes};
use super::train::{successes, train_all};
use super::turbine::{find, register_over};
use super::upload::upload_all;
use crate::flags::{self, Machine, Spec};
use crate::import::{self, Imported, POWER, TIME, WIND_SPEED};
use crate::output::progress::note;
use crate::output::{Cell, Table};
use crate::report::{self, Study};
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
    #[arg(long, value_name = "TIME", value_parser = flags::time)]
    train_until: Option<Timestamp>,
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
        let mut imported = self.reading.read(&self.files, &[TIME, WIND_SPEED, POWER]).await?;
        self.turbine.as_ref().map_or(Ok(()), |id| imported.narrow_to(id))?;
        for series in imported.series.iter_mut().filter(|series| series.turbine.is_empty()) {
            series.turbine = inputs::id_of(&series.stem);
        }
        imported.check_overlaps()?;
        let (split_ms, last_ms) =
            split_and_end_ms(inputs::times_ms(&imported)?, self.train_until.as_ref().map(unix_ms))?;
        report::make_folder(&self.out)?;
        note(format!(
            "training on the rows before {}, and scoring the rest",
            Cell::Time(split_ms).for_people()
        ));
        let ids = self.register(session, &imported, split_ms).await?;
        upload_all(&session.client, &imported).await?;
        drop(imported);

        let split = Some(timestamp(split_ms));
        let spec = Some(self.spec.wire(Some(Period { start_time: None, end_time: split })));
        let request = |id: &String| TrainModelRequest {
            name: names::turbine(id),
            spec: spec.clone(),
            ..Default::default()
        };
        let trained = train_all(session, ids.iter().map(request).collect()).await;
        let failure =
            |(id, version): (_, &Result<_, _>)| Some(format!("{id}: {}", version.as_ref().err()?));
        let left_out: Vec<_> = ids.iter().zip(&trained).filter_map(failure).collect();
        let versions = successes(&ids, trained)?;

        let axes = Axes::of(versions.first().context("the files name no turbine")?)?;
        let period = Period { start_time: split, end_time: Some(timestamp(last_ms + 1)) };
        let studies = Study::of_all(&session.client, versions, period, &self.detection).await?;
        let answers = || studies.iter().map(|study| &study.answered);
        let mut events: Vec<_> =
            answers().flat_map(|answered| answered.events.iter().cloned()).collect();
        events.sort_by_key(|event| event.start_time.as_ref().map(unix_ms));
        answers::table(answers(), &axes, true).save_csv(&self.out.join("scores.csv"))?;
        Table::of(&events, super::events::COLUMNS).save_csv(&self.out.join("events.csv"))?;
        report::write(&session.client, &studies, &left_out, &self.out).await?;
        super::summaries::print(&studies, session.format)?;
        note(format!(
            "wrote {}, scores.csv and events.csv in {}",
            report::FILE,
            self.out.display()
        ));
        Ok(())
    }

    /// Gives the ids. What a store already knows of a turbine stands, unless a flag says otherwise.
    async fn register(
        &self,
        session: &Session,
        imported: &Imported,
        split_ms: i64,
    ) -> Result<Vec<String>> {
        let farm = inputs::id_of(
            &self.files.first().map(|file| import::stem_of(file)).unwrap_or_default(),
        );
        let given_kw = self.machine.rated_power_kw.or(self.reading.power_percent_of());
        let (mut ids, mut apparent, mut guessed) = (vec![], None, vec![]);
        for id in imported.by_turbine().into_keys() {
            let (known, mut assumed) = (find(&session.client, id).await?, Turbine::default());
            if known.is_none() {
                if given_kw.is_none() && apparent.is_none() {
                    apparent = Some(inputs::apparent_ratings_kw(imported, split_ms)?);
                }
                let guess = apparent.as_ref().and_then(|ratings| ratings.get(id).copied());
                guessed.extend(guess);
                assumed = Turbine {
                    farm: farm.clone(),
                    rated_power_kw: given_kw.or(guess).unwrap_or(0.0),
                    ..assumed
                };
            }
            register_over(&session.client, id, known, self.machine.over(assumed)).await?;
            ids.push(id.to_owned());
        }
        guessed.sort_by(f64::total_cmp);
        if let Some((least, most)) = guessed.first().zip(guessed.last()) {
            let range =
                if least == most { least.to_string() } else { format!("{least} to {most}") };
            note(format!(
                "taking rated power to be {range} kW, from the rows; give --rated-power-kw if that is wrong"
            ));
        }
        Ok(ids)
    }
}
