//! Which line of versions a command is about, and which version.

use clap::Args;
use gustline_sdk::names::{self, DEFAULT_MODEL, FARM_MAP, PRODUCTION};

/// Which line of versions.
#[derive(Debug, Clone, Args)]
pub struct Line {
    /// The turbine's id
    pub turbine: String,
    /// The line of versions
    #[arg(long, default_value = DEFAULT_MODEL)]
    pub name: String,
}

impl Line {
    pub fn version(&self, version: &str) -> String {
        names::version(&self.turbine, &self.name, version)
    }
}

/// Which version to read.
#[derive(Debug, Clone, Args)]
pub struct Version {
    #[command(flatten)]
    pub line: Line,
    /// A version's number, `latest`, or an alias
    #[arg(long, default_value = PRODUCTION)]
    pub version: String,
}

impl Version {
    pub fn resource(&self) -> String {
        self.line.version(&self.version)
    }
}

/// A line of a turbine's, or of a farm's.
#[derive(Debug, Clone, Args)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("parent").required(true))]
pub struct AnyLine {
    /// The turbine's id
    #[arg(group = "parent")]
    turbine: Option<String>,
    /// Instead, this farm's own models, such as its map
    #[arg(long, group = "parent")]
    farm: Option<String>,
    /// The line of versions [default: power; farm-map for a farm]
    #[arg(long)]
    pub name: Option<String>,
}

impl AnyLine {
    pub fn parent(&self) -> String {
        self.farm.as_deref().map_or_else(
            || names::turbine(self.turbine.as_deref().unwrap_or_default()),
            names::farm,
        )
    }

    pub fn resource(&self) -> String {
        let usual = if self.farm.is_some() { FARM_MAP } else { DEFAULT_MODEL };
        names::model_of(&self.parent(), self.name.as_deref().unwrap_or(usual))
    }

    pub fn version(&self, version: &str) -> String {
        names::version_of(&self.resource(), version)
    }
}
