//! The token in which scoring's state travels with its caller:
//! a format byte, eight bytes of the turbine's incarnation, a postcard body, and a CRC-32.

use gustline_models::{Detection, Level, ScoringState};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::{Error, Result};

const FORMAT: u8 = 1;

/// What a state belongs to.
#[derive(Clone, Copy)]
pub(crate) struct Owner {
    pub incarnation: Uuid,
    pub curve: Uuid,
    pub level: Level,
    pub detection: Detection,
}

#[derive(Serialize, Deserialize)]
struct Body {
    /// A hash of the curve and the settings.
    scope: [u8; 8],
    state: ScoringState,
}

/// The random half of an id.
fn short(id: Uuid) -> [u8; 8] {
    id.as_u64_pair().1.to_le_bytes()
}

impl Owner {
    fn scope(&self) -> Result<[u8; 8]> {
        let scope = postcard::to_stdvec(&(self.curve, self.level.probability(), self.detection));
        let hash = Sha256::digest(scope.map_err(Error::internal)?);
        Ok(std::array::from_fn(|byte| hash[byte]))
    }

    pub fn seal(&self, state: ScoringState) -> Result<Vec<u8>> {
        let body = Body { scope: self.scope()?, state };
        let header = [&[FORMAT][..], &short(self.incarnation)].concat();
        let mut token = postcard::to_extend(&body, header).map_err(Error::internal)?;
        token.extend(crc32fast::hash(&token).to_le_bytes());
        Ok(token)
    }

    /// `None` for a sound token of this turbine that was made by another version or format, or with other settings.
    pub fn open(&self, token: &[u8]) -> Result<Option<ScoringState>> {
        let refusal = |problem: &str| {
            Error::invalid(
                "state_token",
                format!(
                    "{problem}; pass this turbine's last token unchanged, or none to start afresh"
                ),
            )
        };
        let checked = token
            .split_last_chunk()
            .filter(|(rest, crc)| crc32fast::hash(rest).to_le_bytes() == **crc);
        let parts = checked.and_then(|(rest, _)| rest.split_first_chunk::<9>());
        let Some(([format, turbine @ ..], body)) = parts else { return Err(refusal("is damaged")) };
        if *turbine != short(self.incarnation) {
            return Err(refusal("belongs to another turbine"));
        }
        if *format != FORMAT {
            return Ok(None);
        }
        let body =
            postcard::from_bytes::<Body>(body).ok().filter(|body| body.state.check().is_ok());
        let body = body.ok_or_else(|| refusal("is damaged"))?;
        Ok((body.scope == self.scope()?).then_some(body.state))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn owner() -> Owner {
        Owner {
            incarnation: Uuid::from_u128(1),
            curve: Uuid::from_u128(2),
            level: Level::default(),
            detection: Detection::default(),
        }
    }

    #[test]
    fn a_token_is_small_and_opens_for_its_owner_alone() {
        let token = owner().seal(ScoringState::default()).unwrap();
        assert!(token.len() < 300);
        assert_eq!(owner().open(&token), Ok(Some(ScoringState::default())));
        assert_eq!(Owner { curve: Uuid::from_u128(3), ..owner() }.open(&token), Ok(None));
        assert_eq!(Owner { level: Level::new(0.9).unwrap(), ..owner() }.open(&token), Ok(None));
        let error = Owner { incarnation: Uuid::from_u128(3), ..owner() }.open(&token).unwrap_err();
        assert!(error.to_string().contains("another turbine"), "{error}");
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn any_bytes_are_refused_even_under_a_right_checksum(body in prop::collection::vec(any::<u8>(), 0..400)) {
            prop_assert!(owner().open(&body).is_err());
            let mut token = [&[FORMAT][..], &short(owner().incarnation), &body].concat();
            token.extend(crc32fast::hash(&token).to_le_bytes());
            prop_assert!(!matches!(owner().open(&token), Ok(Some(_))));
        }

        #[test]
        fn a_changed_byte_is_refused_and_a_forged_one_gives_no_unsound_state(at in any::<prop::sample::Index>(), flip in 1..=255u8) {
            let mut token = owner().seal(ScoringState::default()).unwrap();
            *at.get_mut(&mut token) ^= flip;
            prop_assert!(owner().open(&token).is_err());

            token.truncate(token.len() - 4);
            token.extend(crc32fast::hash(&token).to_le_bytes());
            prop_assert!(owner().open(&token).ok().flatten().is_none_or(|state| state.check().is_ok()));
        }
    }
}
