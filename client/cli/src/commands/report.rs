//! `gustline report`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use gustline_sdk::Code;
use gustline_sdk::names::{self, DEFAULT_MODEL};
use gustline_sdk::v1::{AssessFarmRequest, CurveKind};

use crate::flags::{Detection, Fleet, Period, is_curve};
use crate::output::progress::note;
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
    #[command(flatten)]
    detection: Detection,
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
        let results = TurbineResult::of_all(&session.client, versions, request).await?;
        let maps = MapFigures::of_all(&session.client, &results).await?;
        report::write(&session.client, &results, &maps, &left_out, &self.out).await?;
        super::summaries::print(&results, session.format)?;
        note(format!("wrote {}", self.out.join(report::FILE).display()));
        Ok(())
    }
}
