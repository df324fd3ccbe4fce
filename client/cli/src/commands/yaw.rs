//! `gustline yaw`.

use anyhow::Result;
use clap::Args;
use gustline_sdk::v1::{GetYawRequest, TurbineYaw};

use super::monitor::{filters, report};
use crate::flags::{Fleet, Period, turbine_id};
use crate::output::{Cell, Column};
use crate::session::Session;

const YAWS: &[Column<TurbineYaw>] = &[
    ("turbine", |y| Cell::Text(turbine_id(&y.turbine))),
    ("misalignment_deg", |y| Cell::maybe(y.misalignment_deg.map(|own| own.value), 1)),
    ("lower_deg", |y| Cell::maybe(y.misalignment_deg.map(|own| own.lower), 1)),
    ("upper_deg", |y| Cell::maybe(y.misalignment_deg.map(|own| own.upper), 1)),
    ("annual_loss_mwh", |y| Cell::maybe(y.annual_loss_mwh, 1)),
    ("mean_vane_deg", |y| Cell::maybe(y.mean_vane_deg, 1)),
    ("hours", |y| Cell::maybe(y.hours, 0)),
    ("note", |y| Cell::from(&y.cannot_tell)),
];

#[derive(Args)]
#[command(after_help = "Example:\n  gustline yaw --farm north --from 2015-01-01")]
pub struct Yaw {
    #[command(flatten)]
    fleet: Fleet,
    #[command(flatten)]
    period: Period,
}

impl Yaw {
    pub async fn run(self, session: &Session) -> Result<()> {
        let mut turbines = vec![];
        for filter in filters(self.fleet, session).await? {
            turbines.extend(
                session.client.yaw(GetYawRequest { filter, period: self.period.wire() }).await?,
            );
        }
        let error = |own: &TurbineYaw| {
            Some(format!("{}: {}", turbine_id(&own.turbine), own.error.as_ref()?.message))
        };
        let asked = turbines.len();
        report(turbines, asked, error, YAWS, session)
    }
}
