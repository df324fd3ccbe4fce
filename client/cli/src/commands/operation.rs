//! `gustline operation`.

use anyhow::Result;
use clap::Subcommand;
use gustline_sdk::longrunning::{Operation, operation};
use gustline_sdk::names;
use gustline_sdk::v1::{OperationMetadata, Version};

use crate::output::{Cell, Column, Table};
use crate::session::Session;

fn metadata(operation: &Operation) -> OperationMetadata {
    operation.metadata.as_ref().and_then(|metadata| metadata.to_msg().ok()).unwrap_or_default()
}

const COLUMNS: &[Column<Operation>] = &[
    ("operation", |o| names::last_segment(&o.name).into()),
    ("target", |o| Cell::Text(metadata(o).target)),
    ("stage", |o| Cell::Text(metadata(o).stage)),
    ("progress", |o| Cell::Number(metadata(o).progress, 2)),
    ("created", |o| metadata(o).create_time.into()),
    ("created_by", |o| Cell::Text(metadata(o).created_by)),
    ("ended", |o| metadata(o).end_time.into()),
    ("result", |o| match &o.result {
        Some(operation::Result::Error(status)) => Cell::from(&status.message),
        Some(operation::Result::Response(made)) => {
            made.to_msg::<Version>().map_or(Cell::Empty, |version| Cell::Text(version.name))
        }
        None => Cell::Empty,
    }),
];

#[derive(Subcommand)]
pub enum Command {
    /// List operations, newest first
    #[command(after_help = "Example:\n  gustline operation list")]
    List,
    /// Describe an operation
    #[command(
        after_help = "Example:\n  gustline operation show 0198c3f2-7a10-7c4e-9d41-5b8e2f6a3c07"
    )]
    Show {
        /// The operation's id
        id: String,
    },
    /// Stop an operation
    #[command(
        after_help = "Example:\n  gustline operation cancel 0198c3f2-7a10-7c4e-9d41-5b8e2f6a3c07"
    )]
    Cancel {
        /// The operation's id
        id: String,
    },
}

impl Command {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let (Self::Show { id } | Self::Cancel { id }) = &self else {
            return Table::of(&client.operations().await?, COLUMNS).print(*format);
        };
        let name = format!("operations/{}", names::last_segment(id));
        if matches!(self, Self::Cancel { .. }) {
            client.cancel(&name).await?;
        }
        Table::record_of(&client.operation(&name).await?, COLUMNS).print(*format)
    }
}
