//! Pages of a listing. A token holds the last key given, so that changes between pages neither
//! skip nor repeat an item.

use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use crate::{Error, Result};

const USUAL_SIZE: usize = 100;
const GREATEST_SIZE: usize = 1000;
/// A page is also cut here, to fit a stock client's 4 MiB.
const PAGE_BYTES: usize = 3 << 20;

pub(super) struct Paging<K> {
    scope: String,
    size: usize,
    /// The last key of the page before.
    pub after: Option<K>,
}

fn checksum(scope: &str, key: &str) -> [u8; 4] {
    crc32fast::hash(format!("{scope}\0{key}").as_bytes()).to_le_bytes()
}

impl<K: FromStr + ToString> Paging<K> {
    /// A token works only with the `scope` that it was made for.
    pub fn new(scope: String, size: i32, token: &str) -> Result<Self> {
        let size = match usize::try_from(size) {
            Ok(0) => USUAL_SIZE,
            Ok(size) => size.min(GREATEST_SIZE),
            Err(_) => return Err(Error::invalid("page_size", "must not be negative")),
        };
        let open = || {
            let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).ok()?;
            let (found, key) = bytes.split_first_chunk()?;
            str::from_utf8(key).ok().filter(|key| checksum(&scope, key) == *found)?.parse().ok()
        };
        let refusal = || {
            Error::invalid(
                "page_token",
                "is not from this listing; pass the last page's token with the same request",
            )
        };
        let after = (!token.is_empty()).then(|| open().ok_or_else(refusal)).transpose()?;
        Ok(Self { scope, size, after })
    }

    /// How many items to look up: one more than a page, to learn whether another follows.
    pub fn wanted(&self) -> usize {
        self.size + 1
    }

    /// The token of the page that starts after `last`.
    pub fn token(&self, last: &K) -> String {
        let last = last.to_string();
        BASE64_URL_SAFE_NO_PAD.encode([&checksum(&self.scope, &last), last.as_bytes()].concat())
    }

    /// The page, and the next one's token.
    pub fn cut<M: prost::Message>(
        &self,
        items: impl IntoIterator<Item = (K, M)>,
    ) -> (Vec<M>, String) {
        let mut page = vec![];
        let mut bytes = 0;
        let mut last = None;
        for (key, item) in items {
            bytes += item.encoded_len();
            if let Some(last) = last.filter(|_| page.len() == self.size || bytes > PAGE_BYTES) {
                return (page, self.token(&last));
            }
            last = Some(key);
            page.push(item);
        }
        (page, String::new())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn any_token_is_refused_and_a_forged_one_opens_only_to_a_key(text in ".{1,40}", key in ".{0,30}") {
            prop_assert!(Paging::<u64>::new("a".into(), 0, &text).is_err());
            let forged = Paging::<String>::new("a".into(), 0, "").unwrap().token(&key);
            let opened = Paging::<u64>::new("a".into(), 0, &forged);
            prop_assert_eq!(opened.ok().and_then(|paging| paging.after), key.parse().ok());
        }
    }

    #[test]
    fn a_token_resumes_its_own_listing_and_no_other() {
        let paging = |scope: &str, token: &str| Paging::<u64>::new(scope.to_owned(), 2, token);
        let (page, token) = paging("a", "").unwrap().cut([(4, 40), (7, 70), (9, 90_u32)]);
        assert_eq!((page, paging("a", &token).unwrap().after), (vec![40, 70], Some(7)));
        assert_eq!(paging("a", &token).unwrap().cut([(9, 90_u32)]), (vec![90], String::new()));
        assert!(paging("b", &token).is_err() && paging("a", "é").is_err());
    }

    #[test]
    fn large_items_end_a_page_early() {
        let items = (0..3_u64).map(|key| (key, vec![0_u8; 2 << 20]));
        let (page, token) = Paging::new(String::new(), 0, "").unwrap().cut(items);
        assert_eq!((page.len(), token.is_empty()), (1, false));
    }
}
