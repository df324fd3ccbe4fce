//! One module for each command. Each [`Call`] works through the gRPC API alone.

mod analyze;
pub mod answers;
mod backup;
mod clean;
mod completions;
mod events;
pub mod farm_map;
pub mod health;
mod ingest;
mod key;
mod model;
mod monitor;
mod operation;
mod predict;
mod report;
mod serve;
mod status;
pub mod store;
mod summaries;
mod summary;
mod train;
mod trend;
mod turbine;
mod uplift;
mod upload;
mod webhook;
mod window;
mod yaw;

use anyhow::Result;
use clap::Subcommand;

use crate::session::Session;

#[derive(Subcommand)]
pub enum Command {
    #[command(flatten)]
    Call(Box<Call>),
    /// Run the service
    Serve(Box<serve::Serve>),
    /// Make API keys
    #[command(subcommand)]
    Key(key::Command),
    /// Print a script that completes commands and flags in a shell
    Completions(completions::Completions),
}

#[derive(Subcommand)]
pub enum Call {
    /// The whole job on a SCADA file: train on its first part, score the rest, and draw it all
    Analyze(Box<analyze::Analyze>),
    /// Register and describe turbines
    #[command(subcommand)]
    Turbine(turbine::Command),
    /// Store the rows of SCADA files
    Upload(upload::Upload),
    /// Store the rows of a live feed, which are then monitored as they come
    Ingest(ingest::Ingest),
    /// See and remove stored rows
    #[command(subcommand)]
    Window(window::Command),
    /// Store and see controllers' status logs
    #[command(subcommand)]
    Status(status::Command),
    /// Show which stored rows a cleaning would drop, and why
    Clean(clean::Clean),
    /// Train a new version of a curve, a health model or a farm map on stored rows
    Train(train::Train),
    /// See, promote and compare versions
    #[command(subcommand)]
    Model(model::Command),
    /// Say what each row of a file should read
    Predict(predict::Predict),
    /// Judge what each row of a file did read
    Score(predict::Score),
    /// Judge each turbine of a farm by the others' wind
    FarmMap(farm_map::FarmMap),
    /// Rank a turbine's stored signals by how closely they go with power
    Signals(health::Signals),
    /// Score stored rows since the last run, and keep the events
    Monitor(monitor::Monitor),
    /// List or follow events
    Events(events::Events),
    /// Record that an event has been seen
    Acknowledge(events::Acknowledge),
    /// Have changes of events sent to a URL, to Slack or to Teams
    #[command(subcommand)]
    Webhook(webhook::Command),
    /// Each turbine's energy, losses and availability, worst first
    Summary(summary::Summary),
    /// Each turbine's months against its neighbours', its sensors' offsets, and the dates of steps
    Trend(trend::Trend),
    /// What a repair or an upgrade changed, against reference turbines
    Uplift(uplift::Uplift),
    /// Each turbine's static yaw misalignment, from its vane
    Yaw(yaw::Yaw),
    /// Draw stored turbines, their losses and their curves in one HTML file
    Report(report::Report),
    /// See and cancel trainings
    #[command(subcommand)]
    Operation(operation::Command),
    /// Check the store, collect its garbage, and see who changed it
    #[command(subcommand)]
    Store(store::Command),
}

impl Call {
    /// Whether it keeps nothing unless it is given a store.
    pub fn is_self_contained(&self) -> bool {
        matches!(self, Self::Analyze(_))
    }

    /// Whether its input cannot be read again, so that it must wait for a service that is away.
    pub fn reads_a_feed(&self) -> bool {
        matches!(self, Self::Ingest(command) if command.is_on_a_pipe())
    }

    pub async fn run(self, session: &Session) -> Result<()> {
        match self {
            Self::Analyze(command) => command.run(session).await,
            Self::Turbine(command) => command.run(session).await,
            Self::Upload(command) => command.run(session).await,
            Self::Ingest(command) => command.run(session).await,
            Self::Webhook(command) => command.run(session).await,
            Self::Window(command) => command.run(session).await,
            Self::Status(command) => command.run(session).await,
            Self::Clean(command) => command.run(session).await,
            Self::Train(command) => command.run(session).await,
            Self::Model(command) => command.run(session).await,
            Self::Predict(command) => command.run(session).await,
            Self::Score(command) => command.run(session).await,
            Self::FarmMap(command) => command.run(session).await,
            Self::Signals(command) => command.run(session).await,
            Self::Monitor(command) => command.run(session).await,
            Self::Events(command) => command.run(session).await,
            Self::Acknowledge(command) => command.run(session).await,
            Self::Summary(command) => command.run(session).await,
            Self::Trend(command) => command.run(session).await,
            Self::Uplift(command) => command.run(session).await,
            Self::Yaw(command) => command.run(session).await,
            Self::Report(command) => command.run(session).await,
            Self::Store(command) => command.run(session).await,
            Self::Operation(command) => command.run(session).await,
        }
    }
}
