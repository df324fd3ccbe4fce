//! Roles, and the farms that they reach.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::Deserialize;

use crate::registry::Caller;
use crate::storage::Author;
use crate::{Error, Reason, Result};

/// Each includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Reader,
    Writer,
    Admin,
}

impl fmt::Display for Role {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Reader => "reader",
            Self::Writer => "writer",
            Self::Admin => "admin",
        })
    }
}

/// `ROLE`, or `ROLE:FARM`.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Grant {
    role: Role,
    farm: Option<String>,
}

impl Grant {
    pub const EVERYTHING: Self = Self { role: Role::Admin, farm: None };
}

impl FromStr for Grant {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (role, farm) =
            text.split_once(':').map_or((text, None), |(role, farm)| (role, Some(farm)));
        let known = [Role::Reader, Role::Writer, Role::Admin]
            .into_iter()
            .find(|own| own.to_string() == role);
        match known {
            Some(role) if farm.is_none_or(|farm| !farm.is_empty() && farm.trim() == farm) => {
                Ok(Self { role, farm: farm.map(str::to_owned) })
            }
            _ => Err("a role is reader, writer or admin, alone or as in writer:FARM".to_owned()),
        }
    }
}

impl TryFrom<String> for Grant {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// Someone who has been recognised.
#[derive(Clone)]
pub(crate) struct Identity {
    pub name: Author,
    grants: Arc<[Grant]>,
}

impl Identity {
    /// `kind` says how it was recognised, so that no subject of a JWT can pass for a key.
    pub fn new(kind: &str, name: &str, grants: Vec<Grant>) -> Self {
        let name = format!("{kind}:{name:.128}").replace(char::is_control, " ");
        Self { name: name.trim_end_matches(':').into(), grants: grants.into() }
    }

    /// The same, making a call that takes `role`.
    pub fn acting_as(&self, role: Role) -> Result<Caller> {
        let enough = self.grants.iter().filter(|grant| grant.role >= role);
        match enough.map(|grant| grant.farm.clone()).collect::<Option<BTreeSet<_>>>() {
            Some(farms) if farms.is_empty() => {
                let problem = format!("the call takes the role {role}, which {} lacks", self.name);
                Err(Error::new(Reason::PermissionDenied, problem))
            }
            Some(farms) => Ok(Caller::of_farms(self.name.clone(), farms)),
            None => Ok(Caller::of_every_farm(self.name.clone())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_role_reaches_its_own_farms_and_lends_them_to_no_higher_one() {
        let grants = ["reader", "writer:north", "admin:a:b"].map(|text| text.parse().unwrap());
        let identity = Identity::new("key", "k", grants.into());
        let reach = |role| {
            ["north", "a:b", "south", ""]
                .map(|farm| identity.acting_as(role).unwrap().has_farm(farm))
        };
        assert_eq!(reach(Role::Reader), [true; 4]);
        assert_eq!(reach(Role::Writer), [true, true, false, false]);
        assert_eq!(reach(Role::Admin), [false, true, false, false]);
        assert!(Identity::new("key", "k", vec![]).acting_as(Role::Reader).is_err());
    }

    #[test]
    fn a_slip_in_a_role_grants_nothing() {
        for text in ["", "Admin", "admin:", "admin: north", "admins", ":north"] {
            assert!(text.parse::<Grant>().is_err(), "{text}");
        }
    }
}
