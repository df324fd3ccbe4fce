//! Who makes a call, and which farms it may reach.

use std::collections::BTreeSet;
use std::sync::Arc;

use gustline_proto::names;

use crate::storage::Author;
use crate::{Error, Reason, Result};

/// Who makes a call, and the farms for which it has the role that the call takes.
#[derive(Clone, PartialEq)]
pub(crate) struct Caller {
    pub name: Author,
    /// `None` for all, and for the turbines that have no farm.
    farms: Option<Arc<BTreeSet<String>>>,
}

fn denied(problem: String) -> Error {
    Error::new(Reason::PermissionDenied, problem)
}

impl Caller {
    pub fn of_every_farm(name: Author) -> Self {
        Self { name, farms: None }
    }

    pub fn of_farms(name: Author, farms: BTreeSet<String>) -> Self {
        Self { name, farms: Some(Arc::new(farms)) }
    }

    /// For a call that anyone may make.
    pub fn of_no_farm() -> Self {
        Self { name: "anonymous".into(), farms: Some(Arc::default()) }
    }

    pub fn has_farm(&self, farm: &str) -> bool {
        self.farms.as_ref().is_none_or(|farms| farms.contains(farm))
    }

    /// An empty `farm` stands for what belongs to none.
    pub fn check_farm(&self, farm: &str) -> Result<()> {
        match farm {
            _ if self.has_farm(farm) => Ok(()),
            "" => Err(denied(format!(
                "{} may do this only for its own farms, and this is of none",
                self.name
            ))),
            _ => Err(denied(format!("{} may not do this for the farm \"{farm:.128}\"", self.name))),
        }
    }

    /// The refusal does not say whose the turbine is.
    pub fn check_turbine(&self, id: &str, farm: &str) -> Result<()> {
        if self.has_farm(farm) {
            return Ok(());
        }
        Err(denied(format!("{} may not do this for the farm of {}", self.name, names::turbine(id))))
    }
}
