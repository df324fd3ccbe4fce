//! The form in which a watcher's state is stored, or travels in a token.
//!
//! It is CBOR, and each field has a number, given by `#[n(…)]`. A number is never used again. A new
//! field takes the next one and `#[cbor(default)]`, so states that were saved without it go on.

mod format_1;

use minicbor::{Decode, Encode};

use super::scoring::ScoringState;
use crate::error::{Error, Result};
use crate::model::farm_map::MapState;
use crate::model::health::HealthState;

/// A watcher's state, as bytes.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SavedState {
    /// How the bytes are laid out.
    pub format: u8,
    /// The state.
    pub bytes: Vec<u8>,
}

impl SavedState {
    /// The format that this release writes. It changes only if a field cannot simply be added.
    pub const FORMAT: u8 = 2;

    /// `None` for a format that this release cannot read.
    pub fn new(format: u8, bytes: Vec<u8>) -> Option<Self> {
        (1..=Self::FORMAT).contains(&format).then_some(Self { format, bytes })
    }
}

/// What a watcher carries from one batch of rows to the next.
pub trait State: Sized {
    /// In the present format.
    fn save(&self) -> Result<SavedState>;

    /// Refuses bytes that no release can have saved.
    fn load(saved: &SavedState) -> Result<Self>;
}

fn corrupt<E>(_: E) -> Error {
    Error::Corrupt("state")
}

fn encode(state: &impl Encode<()>) -> Result<Vec<u8>> {
    minicbor::to_vec(state).map_err(corrupt)
}

/// `Old` is the layout of format 1.
fn decode<Old, New>(saved: &SavedState) -> Result<New>
where
    Old: serde::de::DeserializeOwned + Encode<()>,
    New: for<'a> Decode<'a, ()>,
{
    if saved.format == 1 {
        let old: Old = postcard::from_bytes(&saved.bytes).map_err(corrupt)?;
        return minicbor::decode(&encode(&old)?).map_err(corrupt);
    }
    minicbor::decode(&saved.bytes).map_err(corrupt)
}

macro_rules! states {
    ($($state:ident),*) => {$(
        impl State for $state {
            fn save(&self) -> Result<SavedState> {
                Ok(SavedState { format: SavedState::FORMAT, bytes: encode(self)? })
            }

            fn load(saved: &SavedState) -> Result<Self> {
                let state = decode::<format_1::$state, Self>(saved)?;
                state.check().map(|()| state)
            }
        }
    )*};
}

states!(ScoringState, HealthState, MapState);

#[cfg(test)]
mod tests {
    use super::*;

    /// The state's own list of fields, with `edit` made to the count in its first byte.
    fn with_field_count(saved: &SavedState, edit: impl Fn(u8) -> u8) -> SavedState {
        let mut saved = saved.clone();
        saved.bytes[0] = edit(saved.bytes[0]);
        saved
    }

    #[test]
    fn a_field_that_a_later_release_has_added_is_passed_over() {
        let state = ScoringState::starting_after(600_000);
        let mut later = with_field_count(&state.save().unwrap(), |count| count + 1);
        later.bytes.extend(minicbor::to_vec((1.5, "more")).unwrap());
        assert_eq!(ScoringState::load(&later), Ok(state));
    }

    #[test]
    fn a_state_that_lacks_a_field_which_it_always_had_is_refused() {
        let saved = ScoringState::default().save().unwrap();
        assert!(ScoringState::load(&with_field_count(&saved, |count| count - 1)).is_err());
    }
}
