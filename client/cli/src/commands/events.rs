//! `gustline events` and `gustline acknowledge`, and the table of events.

use anyhow::{Result, ensure};
use clap::Args;
use futures::{StreamExt, TryStreamExt};
use gustline_sdk::names;
use gustline_sdk::v1::{
    Event, EventCause, EventChange, EventKind, FollowEventChangesRequest, FollowEventsRequest,
    ListEventsRequest, SearchEventsRequest, Severity, TurbineFilter,
};

use super::store::tell;
use super::window::number;
use crate::flags::{Period, line_id, turbine_filter, turbine_id};
use crate::output::progress::note;
use crate::output::{Cell, Column, Table};
use crate::session::Session;
use crate::words;

pub const COLUMNS: &[Column<Event>] = &[
    ("turbine", |e| Cell::Text(turbine_id(&e.turbine))),
    ("start", |e| e.start_time.into()),
    ("raised", |e| e.raise_time.into()),
    ("end", |e| e.end_time.into()),
    ("kind", |e| words::cell::<EventKind>(e.kind)),
    ("cause", |e| words::cell::<EventCause>(e.cause)),
    ("lost_kwh", |e| Cell::Number(e.lost_kwh, 0)),
    ("severity", |e| words::cell::<Severity>(e.severity)),
    ("open", |e| Cell::Flag(e.open)),
    ("event", |e| number(&e.name)),
    ("name", |e| line_id(&e.version).into()),
    ("version", |e| number(&e.version)),
    ("acknowledged", |e| e.acknowledge_time.into()),
    ("acknowledged_by", |e| Cell::from(&e.acknowledged_by)),
    ("note", |e| Cell::from(&e.note)),
    ("evidence", |e| Cell::from(&e.evidence)),
    ("signals", |e| Cell::list(&e.signals)),
    ("at_risk_kwh", |e| Cell::Number(e.at_risk_kwh, 0)),
    ("status_code", |e| Cell::from(&e.status_code)),
    ("status_message", |e| Cell::from(&e.status_message)),
];

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline events --farm north --from 2015-07-01 --kind underperformance,stop"
)]
pub struct Events {
    /// Only these turbines' events
    #[arg(value_name = "TURBINE")]
    turbines: Vec<String>,
    /// Only this farm's
    #[arg(long)]
    farm: Option<String>,
    #[command(flatten)]
    period: Period,
    /// Only these kinds
    #[arg(long, value_delimiter = ',', value_parser = words::parser::<EventKind>())]
    kind: Vec<EventKind>,
    /// Only these causes
    #[arg(long, value_delimiter = ',', value_parser = words::parser::<EventCause>())]
    cause: Vec<EventCause>,
    /// Only these severities
    #[arg(long, value_delimiter = ',', value_parser = words::parser::<Severity>())]
    severity: Vec<Severity>,
    /// Only those of turbines with this label; KEY alone takes any value
    #[arg(long, value_name = "KEY=VALUE")]
    label: Vec<String>,
    /// Only those that are still open
    #[arg(long)]
    open: bool,
    /// Only those that nobody has acknowledged
    #[arg(long)]
    unacknowledged: bool,
    /// Print new events as they are raised, until Ctrl-C. JSON is then an object on each line
    #[arg(long, conflicts_with_all = ["from", "until", "unacknowledged", "cause", "severity", "label", "open"])]
    follow: bool,
    /// With --follow, print each change of an event: raised, escalated, closed or withdrawn
    #[arg(long, requires = "follow")]
    changes: bool,
    /// Go on from where an earlier --follow said that it was
    #[arg(long, value_name = "TOKEN", requires = "follow")]
    resume: Option<String>,
}

impl Events {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let filter = Some(TurbineFilter {
            farm: self.farm.unwrap_or_default(),
            ..turbine_filter(&self.turbines)
        });
        let kinds: Vec<_> = self.kind.into_iter().map(i32::from).collect();
        if !self.follow {
            let search = SearchEventsRequest {
                causes: self.cause.into_iter().map(i32::from).collect(),
                severities: self.severity.into_iter().map(i32::from).collect(),
                labels: self.label,
                open: self.open.then_some(true),
                ..Default::default()
            };
            let period = self.period.wire();
            let unacknowledged = self.unacknowledged;
            // A server that has not been upgraded yet can only list.
            let found = if search == SearchEventsRequest::default() {
                let request = ListEventsRequest {
                    filter,
                    period,
                    kinds,
                    unacknowledged,
                    ..Default::default()
                };
                client.readable_events(request).await?
            } else {
                let acknowledged = unacknowledged.then_some(false);
                client
                    .search_events(SearchEventsRequest {
                        filter,
                        period,
                        kinds,
                        acknowledged,
                        ..search
                    })
                    .await?
            };
            Table::of(&found.events, COLUMNS).print(*format)?;
            found.problems.iter().for_each(tell);
            ensure!(found.problems.is_empty(), "the events of those turbines are left out");
            return Ok(());
        }
        let resume_token = self.resume.unwrap_or_default();
        // Each is an event with the columns that follow its own, and a token.
        let (mut messages, flags) = if self.changes {
            let changes =
                client.follow_event_changes(FollowEventChangesRequest { filter, resume_token });
            let changes = changes.map_ok(|own| {
                own.problem.iter().for_each(tell);
                let more = vec![
                    ("change", words::cell::<EventChange>(own.change)),
                    ("changed", own.change_time.into()),
                ];
                (own.event, more, own.resume_token)
            });
            (changes.boxed_local(), "--follow --changes")
        } else {
            let events = client.follow_events(FollowEventsRequest { filter, resume_token });
            (
                events
                    .inspect_ok(|own| own.problem.iter().for_each(tell))
                    .map_ok(|own| (own.event, vec![], own.resume_token))
                    .boxed_local(),
                "--follow",
            )
        };
        let mut is_first = true;
        while let Some((event, more, token)) = messages.try_next().await? {
            if let Some(event) =
                event.filter(|event| kinds.is_empty() || kinds.contains(&event.kind))
            {
                let cells = COLUMNS.iter().map(|(name, cell)| (*name, cell(&event))).chain(more);
                if !Table::record(cells).print_next(*format, std::mem::take(&mut is_first))? {
                    break;
                }
            }
            note(format!("to go on from here: {flags} --resume {token}"));
        }
        Ok(())
    }
}

#[derive(Args)]
#[command(after_help = "Example:\n  gustline acknowledge WTG_01 12 --note \"vane replaced\"")]
pub struct Acknowledge {
    /// The turbine's id
    turbine: String,
    /// The events' numbers
    #[arg(required = true, value_name = "EVENT")]
    events: Vec<u64>,
    /// What was found or done
    #[arg(long, default_value = "", hide_default_value = true)]
    note: String,
}

impl Acknowledge {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let mut events = vec![];
        for number in self.events {
            events
                .push(client.acknowledge(&names::event(&self.turbine, number), &self.note).await?);
        }
        Table::of(&events, COLUMNS).print(*format)
    }
}
