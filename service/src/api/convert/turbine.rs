//! Turbines, and the masks that update them.

use gustline_models::Turbine;
use gustline_proto::time::timestamp;
use gustline_proto::{names, v1};

use super::enums::REGULATIONS;
use crate::registry::{Definition, Registration};
use crate::{Error, Result};

pub fn definition(turbine: v1::Turbine) -> Result<Definition> {
    let v1::Turbine {
        rated_power_kw,
        cut_in_ms,
        cut_out_ms,
        rotor_diameter_m,
        hub_height_m,
        hub_altitude_m,
        ..
    } = turbine;
    let regulation = REGULATIONS.own("turbine.regulation", turbine.regulation)?.unwrap_or_default();
    let machine = Turbine {
        rated_power_kw,
        cut_in_ms,
        cut_out_ms,
        rotor_diameter_m,
        hub_height_m,
        hub_altitude_m,
        regulation,
    };
    let v1::Turbine { farm, latitude_deg, longitude_deg, x_m, y_m, labels, .. } = turbine;
    let definition = Definition { machine, farm, latitude_deg, longitude_deg, x_m, y_m, labels };
    definition.check().map_err(|error| error.within("turbine"))?;
    Ok(definition)
}

pub fn turbine(registration: &Registration) -> v1::Turbine {
    let Definition { machine, farm, latitude_deg, longitude_deg, x_m, y_m, labels } =
        registration.definition.clone();
    v1::Turbine {
        name: names::turbine(&registration.id),
        rated_power_kw: machine.rated_power_kw,
        cut_in_ms: machine.cut_in_ms,
        cut_out_ms: machine.cut_out_ms,
        rotor_diameter_m: machine.rotor_diameter_m,
        hub_height_m: machine.hub_height_m,
        hub_altitude_m: machine.hub_altitude_m,
        regulation: REGULATIONS.wire(machine.regulation),
        farm,
        latitude_deg,
        longitude_deg,
        x_m,
        y_m,
        labels,
        create_time: Some(timestamp(registration.created_ms)),
        update_time: Some(timestamp(registration.updated.time_ms)),
        etag: registration.etag(),
        updated_by: registration.updated.by.to_string(),
    }
}

/// The fields that an update replaces. With no paths, those that it sets.
pub struct Mask(Vec<String>);

macro_rules! updatable {
    ($($field:ident),*) => {
        impl Mask {
            const FIELDS: &[&str] = &[$(stringify!($field)),*];

            pub fn apply(&self, mut old: v1::Turbine, new: &v1::Turbine) -> v1::Turbine {
                let unset = v1::Turbine::default();
                $(if self.takes(stringify!($field), new.$field != unset.$field) {
                    old.$field.clone_from(&new.$field);
                })*
                old
            }
        }
    };
}

updatable!(
    rated_power_kw,
    cut_in_ms,
    cut_out_ms,
    rotor_diameter_m,
    hub_height_m,
    hub_altitude_m,
    regulation,
    farm,
    latitude_deg,
    longitude_deg,
    x_m,
    y_m,
    labels
);

impl Mask {
    pub fn new(paths: Vec<String>) -> Result<Self> {
        // AIP-161 has output-only fields in a mask ignored.
        let is_known = |path: &str| {
            Self::FIELDS.contains(&path)
                || ["*", "name", "etag", "create_time", "update_time", "updated_by"].contains(&path)
        };
        match paths.iter().find(|path| !is_known(path)) {
            Some(path) => Err(Error::invalid(
                "update_mask",
                format!("\"{path:.60}\" is no field; choose from {}", Self::FIELDS.join(", ")),
            )),
            None => Ok(Self(paths)),
        }
    }

    fn takes(&self, field: &str, is_set: bool) -> bool {
        if self.0.is_empty() {
            is_set
        } else {
            self.0.iter().any(|path| path == field || path == "*")
        }
    }
}
