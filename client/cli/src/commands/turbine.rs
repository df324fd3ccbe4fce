//! `gustline turbine`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use gustline_sdk::v1::{Regulation, Turbine};
use gustline_sdk::{Client, Code, names};

use crate::flags::{Machine, Site, turbine_id};
use crate::import;
use crate::output::progress::note;
use crate::output::{Cell, Column, Table};
use crate::session::Session;
use crate::words;

const COLUMNS: &[Column<Turbine>] = &[
    ("turbine", |t| Cell::Text(turbine_id(&t.name))),
    ("farm", |t| Cell::from(&t.farm)),
    ("rated_power_kw", |t| Cell::Exact(t.rated_power_kw)),
    ("cut_in_ms", |t| t.cut_in_ms.into()),
    ("cut_out_ms", |t| t.cut_out_ms.into()),
    ("rotor_diameter_m", |t| t.rotor_diameter_m.into()),
    ("hub_height_m", |t| t.hub_height_m.into()),
    ("hub_altitude_m", |t| t.hub_altitude_m.into()),
    ("regulation", |t| words::cell::<Regulation>(t.regulation)),
    ("latitude_deg", |t| t.latitude_deg.into()),
    ("longitude_deg", |t| t.longitude_deg.into()),
    ("x_m", |t| t.x_m.into()),
    ("y_m", |t| t.y_m.into()),
    ("labels", |t| Cell::list(t.labels.iter().map(|(key, value)| format!("{key}={value}")))),
];

#[derive(Subcommand)]
pub enum Command {
    /// Register a turbine
    #[command(
        after_help = "Example:\n  gustline turbine add WTG_01 --rated-power-kw 2050 --farm north"
    )]
    #[command(mut_arg("rated_power_kw", |arg| arg.required(true)))]
    Add {
        /// Its tag, as the SCADA files have it
        id: String,
        #[command(flatten)]
        machine: Machine,
        #[command(flatten)]
        site: Site,
    },
    /// Register or update the turbines of a CSV or Excel file; flags apply to all of them
    #[command(after_help = "Example:\n  gustline turbine import turbines.csv --farm north")]
    Import {
        /// One row for each turbine, with the columns of `turbine list`
        file: PathBuf,
        #[command(flatten)]
        machine: Machine,
        #[command(flatten)]
        reading: import::Options,
    },
    /// List turbines
    #[command(after_help = "Example:\n  gustline turbine list --farm north --format csv")]
    List {
        /// Only those of this farm
        #[arg(long)]
        farm: Option<String>,
    },
    /// Describe a turbine
    #[command(after_help = "Example:\n  gustline turbine show WTG_01")]
    Show {
        /// The turbine's id
        id: String,
    },
    /// Change a turbine. Its versions keep the description that they were trained with
    #[command(
        after_help = "Example:\n  gustline turbine update WTG_01 --cut-out-ms 25 --clear farm"
    )]
    Update {
        /// The turbine's id
        id: String,
        /// Fields to unset, as `turbine list` heads them
        #[arg(long, value_name = "FIELD,FIELD", value_delimiter = ',')]
        clear: Vec<String>,
        #[command(flatten)]
        machine: Machine,
        #[command(flatten)]
        site: Site,
    },
    /// Delete a turbine
    #[command(after_help = "Example:\n  gustline turbine remove WTG_01 --force")]
    Remove {
        /// The turbine's id
        id: String,
        /// Delete its rows and models too
        #[arg(long)]
        force: bool,
    },
}

impl Command {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let turbine = match self {
            Self::Add { id, machine, site } => {
                client.create_turbine(&id, site.over(machine.over(Turbine::default()))).await?
            }
            Self::Show { id } => client.turbine(&id).await?,
            Self::Update { id, clear, machine, site } => {
                let mut turbine = client.turbine(&id).await?;
                if !clear.is_empty() {
                    let blank =
                        Turbine { name: turbine.name, etag: turbine.etag, ..Turbine::default() };
                    turbine = client
                        .update_turbine(
                            blank,
                            clear.iter().map(|field| field.replace('-', "_")).collect(),
                        )
                        .await?;
                }
                let updated = client
                    .update_turbine(site.over(machine.over(turbine)), vec!["*".to_owned()])
                    .await?;
                if !client.models(&id).await?.is_empty() {
                    note(
                        "its versions keep the rating, speeds and altitude that they were trained with; train again to use new ones",
                    );
                }
                updated
            }
            Self::Import { file, machine, reading } => {
                let mut turbines = vec![];
                for (id, listed) in reading.read_register(&file).await? {
                    let known = find(client, &id).await?;
                    turbines.push(register_over(client, &id, known, machine.over(listed)).await?);
                }
                return Table::of(&turbines, COLUMNS).print(*format);
            }
            Self::List { farm } => {
                return Table::of(&client.turbines(farm.as_deref()).await?, COLUMNS).print(*format);
            }
            Self::Remove { id, force } => {
                client.delete_turbine(&id, force).await?;
                note(format!("removed {}", names::turbine(&id)));
                return Ok(());
            }
        };
        Table::record_of(&turbine, COLUMNS).print(*format)
    }
}

/// The turbine, if it is registered.
pub async fn find(client: &Client, id: &str) -> Result<Option<Turbine>> {
    match client.turbine(id).await {
        Err(error) if error.code() == Code::NotFound => Ok(None),
        found => Ok(Some(found?)),
    }
}

/// Registers a turbine; or, if it is `known`, updates the fields that `turbine` sets.
pub async fn register_over(
    client: &Client,
    id: &str,
    known: Option<Turbine>,
    mut turbine: Turbine,
) -> Result<Turbine> {
    let registered = match known {
        Some(old) => {
            turbine.labels = old.labels.into_iter().chain(turbine.labels).collect();
            client
                .update_turbine(Turbine { name: old.name, etag: old.etag, ..turbine }, vec![])
                .await
        }
        None => {
            ensure!(
                turbine.rated_power_kw != 0.0,
                "{id} has no rated power; give --rated-power-kw"
            );
            client.create_turbine(id, turbine).await
        }
    };
    registered.with_context(|| id.to_owned())
}
