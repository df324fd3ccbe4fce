//! `gustline webhook`.

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use gustline_sdk::v1::{CreateWebhookRequest, Severity, Webhook, WebhookStyle};

use super::window::number;
use crate::output::progress::note;
use crate::output::{Cell, Column, Table};
use crate::session::Session;
use crate::words;

/// The first five are what was asked for.
const COLUMNS: &[Column<Webhook>] = &[
    ("webhook", |w| number(&w.name)),
    ("url", |w| Cell::from(&w.url)),
    ("farm", |w| Cell::from(&w.farm)),
    ("min_severity", |w| words::cell::<Severity>(w.min_severity)),
    ("style", |w| words::cell::<WebhookStyle>(w.style)),
    ("delivered", |w| Cell::Count(w.delivered_count)),
    ("last_delivery", |w| w.last_delivery_time.into()),
    ("failures", |w| Cell::Count(w.failure_count)),
    ("next_try", |w| w.retry_time.into()),
    ("missed", |w| Cell::Count(w.missed_count)),
    ("last_error", |w| Cell::from(&w.last_error)),
];

#[derive(Subcommand)]
pub enum Command {
    /// Add a webhook, and print the secret of its signatures this once
    #[command(
        after_help = "Example:\n  gustline webhook add https://hooks.slack.com/services/T0/B0/XXXX --style slack --min-severity medium"
    )]
    Add {
        /// On a host that the server's --webhook-allow lists
        url: String,
        /// Only this farm's events
        #[arg(long)]
        farm: Option<String>,
        /// Only events that reach this severity [default: low]
        #[arg(long, value_name = "SEVERITY", value_parser = words::parser::<Severity>())]
        min_severity: Option<Severity>,
        /// The form of the messages [default: json]
        #[arg(long, value_parser = words::parser::<WebhookStyle>())]
        style: Option<WebhookStyle>,
    },
    /// List the webhooks, and how their deliveries stand
    #[command(after_help = "Example:\n  gustline webhook list")]
    List,
    /// Send a test message, and fail unless the receiver takes it
    #[command(after_help = "Example:\n  gustline webhook test 1")]
    Test {
        /// Its number
        #[arg(value_parser = name)]
        webhook: String,
    },
    /// Delete a webhook, with whatever it has not been sent
    #[command(after_help = "Example:\n  gustline webhook remove 1")]
    Remove {
        /// Its number
        #[arg(value_parser = name)]
        webhook: String,
    },
}

fn name(text: &str) -> Result<String> {
    let number = text.trim_start_matches("webhooks/").parse::<u64>().ok();
    Ok(format!("webhooks/{}", number.context("give a number that `webhook list` shows")?))
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        let Session { client, format, .. } = session;
        match self {
            Self::Add { url, farm, min_severity, style } => {
                let request = CreateWebhookRequest {
                    url,
                    farm: farm.unwrap_or_default(),
                    min_severity: min_severity.unwrap_or_default().into(),
                    style: style.unwrap_or_default().into(),
                    ..Default::default()
                };
                let added = client.create_webhook(request).await?;
                let asked = COLUMNS[..5].iter().map(|(name, cell)| (*name, cell(&added)));
                Table::record(asked.chain([("secret", Cell::from(&added.secret))]))
                    .print(*format)?;
                note("keep the secret, since it is not shown again");
                if session.is_on_store() {
                    note(
                        "it is called only by a server on this store whose --webhook-allow lists its host",
                    );
                }
            }
            Self::List => Table::of(&client.webhooks().await?, COLUMNS).print(*format)?,
            Self::Test { webhook } => {
                ensure!(!session.is_on_store(), "only a server calls webhooks; give --server");
                client.test_webhook(&webhook).await?;
                note("the receiver took the test message");
            }
            Self::Remove { webhook } => {
                client.delete_webhook(&webhook).await?;
                note(format!("deleted {webhook}"));
            }
        }
        Ok(())
    }
}
