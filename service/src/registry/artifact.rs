//! What a version holds: a curve, a health model or a farm map.

use std::sync::Arc;

use bytes::Bytes;
use gustline_models::farm_map::FarmMap;
use gustline_models::health::HealthModel;
use gustline_models::{Curve, CurveKind};
use object_store::path::Path;
use serde::{Deserialize, Serialize};

use crate::storage::{Kind, open, seal};
use crate::{Error, Reason, Result};

/// All the versions of a line are of one form, so that an alias never changes what it answers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ModelKind {
    Curve(CurveKind),
    Health,
    FarmMap,
}

impl ModelKind {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Curve(_) => Curve::WHAT,
            Self::Health => HealthModel::WHAT,
            Self::FarmMap => FarmMap::WHAT,
        }
    }
}

#[derive(Clone)]
pub(crate) enum Artifact {
    Curve(Arc<Curve>),
    Health(Arc<HealthModel>),
    FarmMap(Arc<FarmMap>),
}

/// One of the things that an artifact can be.
pub(crate) trait Model: Sized {
    const WHAT: &'static str;

    fn within(artifact: Artifact) -> Option<Arc<Self>>;
}

macro_rules! models {
    ($($variant:ident($model:ty) is $what:literal),*) => {
        $(impl Model for $model {
            const WHAT: &'static str = $what;

            fn within(artifact: Artifact) -> Option<Arc<Self>> {
                if let Artifact::$variant(model) = artifact { Some(model) } else { None }
            }
        })*

        impl Artifact {
            pub(super) fn seal(&self) -> Result<Bytes> {
                match self { $(Self::$variant(model) => seal(Kind::$variant, model),)* }
            }

            /// `path` only names the object in errors.
            pub(super) fn open(form: ModelKind, path: &Path, bytes: &[u8]) -> Result<Self> {
                match form {
                    $(ModelKind::$variant { .. } => {
                        let model: $model = open(Kind::$variant, path, bytes)?;
                        model.check().map_err(|error| Error::damaged(path, error))?;
                        Ok(Self::$variant(Arc::new(model)))
                    })*
                }
            }

            pub(super) fn memory_bytes(&self) -> usize {
                match self { $(Self::$variant(model) => model.memory_bytes(),)* }
            }
        }
    };
}

models!(Curve(Curve) is "a curve", Health(HealthModel) is "a health model", FarmMap(FarmMap) is "a farm map");

impl Artifact {
    pub fn form(&self) -> ModelKind {
        match self {
            Self::Curve(curve) => ModelKind::Curve(curve.kind()),
            Self::Health(_) => ModelKind::Health,
            Self::FarmMap(_) => ModelKind::FarmMap,
        }
    }

    pub(super) fn into_model<M: Model>(self) -> Result<Arc<M>> {
        let found = self.form().describe();
        M::within(self).ok_or_else(|| {
            Error::new(
                Reason::WrongState,
                format!(
                    "that version is {found}, and this call takes {}; name another line",
                    M::WHAT
                ),
            )
        })
    }
}
