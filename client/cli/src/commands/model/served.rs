//! `gustline model served`.

use anyhow::{Result, ensure};
use clap::Args;
use gustline_sdk::names::DEFAULT_MODEL;
use gustline_sdk::v1::{Family, ListServedVersionsRequest, ServedVersion, TurbineFilter};

use crate::commands::store::tell;
use crate::commands::window::number;
use crate::flags::{turbine_filter, turbine_id};
use crate::output::progress::note;
use crate::output::{Cell, Column, Table};
use crate::session::Session;
use crate::words;

const DAY_SECONDS: f64 = 86_400.0;

const COLUMNS: &[Column<ServedVersion>] = &[
    ("turbine", |s| Cell::Text(turbine_id(&s.turbine))),
    ("farm", |s| Cell::from(&s.farm)),
    ("version", |s| number(&s.version)),
    ("latest", |s| if s.latest_version == 0 { Cell::Empty } else { Cell::Count(s.latest_version) }),
    ("model", |s| words::cell::<Family>(s.family)),
    ("created", |s| s.create_time.into()),
    ("age_days", |s| Cell::maybe(s.age.map(|age| age.seconds as f64 / DAY_SECONDS), 1)),
    ("last_row", |s| s.last_row_time.into()),
    ("target", |s| Cell::from(&s.target)),
    ("rmse", |s| Cell::maybe(s.held_out.map(|own| own.rmse), 2)),
];

#[derive(Args)]
#[command(after_help = "Example:\n  gustline model served --farm north")]
pub struct Served {
    /// Only these turbines
    #[arg(value_name = "TURBINE")]
    turbines: Vec<String>,
    /// Only this farm's
    #[arg(long)]
    farm: Option<String>,
    /// Only those with this label; KEY alone takes any value
    #[arg(long, value_name = "KEY=VALUE")]
    label: Vec<String>,
    /// The line of versions
    #[arg(long, default_value = DEFAULT_MODEL)]
    name: String,
}

impl Served {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let filter =
            TurbineFilter { farm: self.farm.unwrap_or_default(), ..turbine_filter(&self.turbines) };
        let request = ListServedVersionsRequest {
            filter: Some(filter),
            labels: self.label,
            model: self.name,
            ..Default::default()
        };
        let found = client.served_versions(request).await?;
        Table::of(&found, COLUMNS).print(*format)?;
        let problems: Vec<_> = found.iter().filter_map(|own| own.problem.as_ref()).collect();
        problems.iter().copied().for_each(tell);
        ensure!(problems.is_empty(), "the versions of those turbines cannot be read");
        let unserved = found.iter().filter(|own| own.version.is_empty()).count();
        if unserved > 0 {
            note(format!(
                "nothing is served for {unserved} of {}; see `gustline train`",
                found.len()
            ));
        }
        Ok(())
    }
}
