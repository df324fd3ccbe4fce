//! The token in which scoring's state travels with its caller:
//! a format byte, eight bytes of the turbine's incarnation, eight of a hash of the version and the
//! settings, the state in that format, and a CRC-32.

use gustline_models::assessment::{SavedState, State};
use gustline_models::{Detection, Level};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::{Error, Result};

/// What a state belongs to.
#[derive(Clone, Copy)]
pub(crate) struct Owner {
    pub incarnation: Uuid,
    pub artifact: Uuid,
    pub level: Level,
    pub detection: Detection,
}

fn refusal(problem: &str) -> Error {
    let remedy = "pass this turbine's last token unchanged, or none to start afresh";
    Error::invalid("state_token", format!("{problem}; {remedy}"))
}

/// The random half of an id.
fn short(id: Uuid) -> [u8; 8] {
    id.as_u64_pair().1.to_le_bytes()
}

impl Owner {
    /// With the default settings, or of a model that has none.
    pub fn of(incarnation: Uuid, artifact: Uuid) -> Self {
        Self { incarnation, artifact, level: Level::default(), detection: Detection::default() }
    }

    /// Every token that was ever given out holds this hash, so what goes into it must not change.
    fn scope(&self) -> Result<[u8; 8]> {
        let Detection { detector, threshold, losses_only, weather_only, .. } = self.detection;
        let settings = (self.level.probability(), detector, threshold, losses_only, weather_only);
        let scope = postcard::to_stdvec(&(self.artifact, settings)).map_err(Error::internal)?;
        let hash = Sha256::digest(scope);
        Ok(std::array::from_fn(|byte| hash[byte]))
    }

    pub fn seal(&self, state: &impl State) -> Result<Vec<u8>> {
        self.wrap(&state.save()?)
    }

    pub fn wrap(&self, saved: &SavedState) -> Result<Vec<u8>> {
        let parts = [&[saved.format][..], &short(self.incarnation), &self.scope()?, &saved.bytes];
        let mut token = parts.concat();
        token.extend(crc32fast::hash(&token).to_le_bytes());
        Ok(token)
    }

    /// `None` for a valid token of this turbine that was made by another version, with other
    /// settings, or by a later release.
    pub fn open<S: State>(&self, token: &[u8]) -> Result<Option<S>> {
        self.contents(token)?
            .map(|saved| S::load(&saved).map_err(|_| refusal("is damaged")))
            .transpose()
    }

    /// As [`open`](Self::open), for a state of any kind.
    pub fn contents(&self, token: &[u8]) -> Result<Option<SavedState>> {
        let checked = token
            .split_last_chunk()
            .filter(|(rest, crc)| crc32fast::hash(rest).to_le_bytes() == **crc);
        let parts = checked.and_then(|(rest, _)| rest.split_first_chunk::<9>());
        let Some(([format, turbine @ ..], body)) = parts else { return Err(refusal("is damaged")) };
        if *turbine != short(self.incarnation) {
            return Err(refusal("belongs to another turbine"));
        }
        let state = body.strip_prefix(&self.scope()?);
        Ok(state.and_then(|bytes| SavedState::new(*format, bytes.to_vec())))
    }
}

#[cfg(test)]
mod tests {
    use gustline_models::ScoringState;
    use gustline_models::health::HealthState;
    use proptest::prelude::*;

    use super::*;

    fn owner() -> Owner {
        Owner::of(Uuid::from_u128(1), Uuid::from_u128(2))
    }

    #[test]
    fn a_token_is_small_and_opens_for_its_owner_alone() {
        let token = owner().seal(&ScoringState::default()).unwrap();
        assert!(token.len() < 330);
        assert_eq!(owner().open::<ScoringState>(&token), Ok(Some(ScoringState::default())));
        assert_eq!(
            Owner { artifact: Uuid::from_u128(3), ..owner() }.open::<ScoringState>(&token),
            Ok(None)
        );
        assert_eq!(
            Owner { level: Level::new(0.9).unwrap(), ..owner() }.open::<ScoringState>(&token),
            Ok(None)
        );
        let error = Owner { incarnation: Uuid::from_u128(3), ..owner() }
            .open::<ScoringState>(&token)
            .unwrap_err();
        assert!(error.to_string().contains("another turbine"), "{error}");
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn any_bytes_are_refused_even_under_a_right_checksum(format in 1..=SavedState::FORMAT, body in prop::collection::vec(any::<u8>(), 0..400)) {
            prop_assert!(owner().open::<ScoringState>(&body).is_err());
            let mut token = [&[format][..], &short(owner().incarnation), &owner().scope().unwrap(), &body].concat();
            token.extend(crc32fast::hash(&token).to_le_bytes());
            prop_assert!(owner().open::<ScoringState>(&token).is_err());
            prop_assert!(owner().open::<HealthState>(&token).ok().flatten().is_none_or(|state| state.check().is_ok()));
        }

        #[test]
        fn a_changed_byte_is_refused_and_a_forged_one_gives_no_unsound_state(at in any::<prop::sample::Index>(), flip in 1..=255u8) {
            let mut token = owner().seal(&ScoringState::default()).unwrap();
            *at.get_mut(&mut token) ^= flip;
            prop_assert!(owner().open::<ScoringState>(&token).is_err());

            token.truncate(token.len() - 4);
            token.extend(crc32fast::hash(&token).to_le_bytes());
            prop_assert!(owner().open::<ScoringState>(&token).ok().flatten().is_none_or(|state| state.check().is_ok()));
        }
    }
}
