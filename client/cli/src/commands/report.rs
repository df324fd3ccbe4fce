//! `gustline report`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use gustline_sdk::Code;
use gustline_sdk::names::{self, DEFAULT_MODEL};
use gustline_sdk::v1::{AssessFarmRequest, CurveKind, GetUpliftRequest};
use prost_types::Timestamp;

use crate::flags::{Detection, Fleet, Period, is_curve};
use crate::output::progress::note;
use crate::parse;
use crate::report::{self, MapFigures, TurbineResult};
use crate::session::Session;

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline report --farm north --from 2015-07-01 --until 2015-08-01 --out july"
)]
#[command(mut_arg("from", |arg| arg.help("The first time to judge [default: after each curve's training rows]")))]
pub struct Report {
    #[command(flatten)]
    fleet: Fleet,
    /// The folder for report.html
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The line whose production version says what is expected
    #[arg(long, default_value = DEFAULT_MODEL)]
    name: String,
    #[command(flatten)]
    period: Period,
    /// Also show what a repair on this date changed. Give it once for each
    #[arg(long, value_name = "TURBINE=TIME", value_parser = dated_turbine)]
    uplift: Vec<(String, Timestamp)>,
    #[command(flatten)]
    detection: Detection,
}

fn dated_turbine(text: &str) -> Result<(String, Timestamp)> {
    let (id, time) = text.rsplit_once('=').context("give TURBINE=TIME, as in WTG_01=2015-06-01")?;
    Ok((id.to_owned(), parse::time(time)?))
}

impl Report {
    pub async fn run(self, session: &Session) -> Result<()> {
        let mut versions = vec![];
        let mut left_out = vec![];
        for id in self.fleet.ids(&session.client).await? {
            match session.client.version(&names::model(&id, &self.name)).await {
                Ok(version) => versions.push(version),
                Err(error) if error.code() == Code::NotFound => {
                    left_out.push(format!("{id}: {error}"))
                }
                Err(error) => return Err(error).context(id),
            }
        }
        if versions.is_empty() {
            bail!("{}", left_out.first().map_or("there are no turbines", String::as_str));
        }
        ensure!(
            versions
                .iter()
                .flat_map(|version| &version.spec)
                .all(|spec| is_curve(spec.family()) && spec.curve() == CurveKind::Power),
            "--name: {} is no line of power curves",
            self.name
        );
        left_out.iter().for_each(|problem| note(format!("left out {problem}")));
        report::make_folder(&self.out)?;
        let request = AssessFarmRequest {
            period: self.period.wire(),
            after_training: true,
            model: self.name,
            detection: self.detection.if_given(),
            ..Default::default()
        };
        let mut results = TurbineResult::of_all(&session.client, versions, request).await?;
        for (id, at) in self.uplift {
            let result = results.iter_mut().find(|own| own.id == id);
            let result = result.with_context(|| format!("--uplift: {id} is not in this report"))?;
            let request = GetUpliftRequest {
                name: names::turbine(&id),
                change_time: Some(at),
                ..Default::default()
            };
            result
                .standing
                .uplifts
                .push((at, session.client.uplift(request).await.context("--uplift")?));
        }
        let maps = MapFigures::of_all(&session.client, &results).await?;
        report::write(&session.client, &results, &maps, &left_out, &self.out).await?;
        super::summaries::print(&results, session.format)?;
        note(format!("wrote {}", self.out.join(report::FILE).display()));
        Ok(())
    }
}
