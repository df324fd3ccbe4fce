//! The API's enums beside those of the models. Values are paired by name, so a new one needs no
//! line here, and a test fails if either side lacks it.

use std::fmt::Debug;
use std::sync::LazyLock;

use gustline_models as models;
use gustline_proto::v1;
use strum::VariantArray;

use crate::{Error, Result};

/// Each of our values with its number on the wire. Zero, which is never listed, means "not given".
pub(crate) struct EnumTable<Own>(Vec<(i32, Own)>);

impl<Own: VariantArray + Copy + PartialEq + Debug> EnumTable<Own> {
    /// `name_of` gives a number's name, such as `EVENT_CAUSE_POWER_LIMIT` for our `PowerLimit`.
    fn new(name_of: fn(i32) -> Option<&'static str>) -> Self {
        let prefix = name_of(0).unwrap_or_default().trim_end_matches("UNSPECIFIED");
        let pair = |(number, name): (i32, &str)| {
            let name = name.strip_prefix(prefix)?.replace('_', "");
            let is_named = |own: &&Own| format!("{own:?}").eq_ignore_ascii_case(&name);
            Some((number, *Own::VARIANTS.iter().find(is_named)?))
        };
        Self(numbered(name_of).filter_map(pair).collect())
    }

    pub fn wire(&self, own: Own) -> i32 {
        self.0.iter().find(|(_, listed)| *listed == own).map_or(0, |&(number, _)| number)
    }

    pub fn all(&self, field: &str, numbers: &[i32]) -> Result<Vec<Own>> {
        numbers.iter().filter_map(|&number| self.own(field, number).transpose()).collect()
    }

    pub fn own(&self, field: &str, number: i32) -> Result<Option<Own>> {
        match self.0.iter().find(|&&(listed, _)| listed == number) {
            None if number != 0 => Err(Error::invalid(
                field,
                format!("{number} is not a value that this release knows"),
            )),
            found => Ok(found.map(|&(_, own)| own)),
        }
    }
}

/// No number is ever given up, so an enum's run from 1 without a gap.
fn numbered(name_of: fn(i32) -> Option<&'static str>) -> impl Iterator<Item = (i32, &'static str)> {
    (1..).map_while(move |number| Some((number, name_of(number)?)))
}

macro_rules! tables {
    ($($table:ident: $wire:ty = $own:ty;)*) => {
        $(pub(crate) static $table: LazyLock<EnumTable<$own>> = LazyLock::new(|| {
            EnumTable::new(|number| Some(<$wire>::try_from(number).ok()?.as_str_name()))
        });)*

        #[test]
        fn every_value_of_every_enum_crosses_the_wire_both_ways() {$(
            for &own in <$own as VariantArray>::VARIANTS {
                let back = $table.own("field", $table.wire(own));
                assert_eq!(back, Ok(Some(own)), "{} lacks {own:?}", stringify!($wire));
            }
            for wire in (1..1000).filter_map(|number| <$wire>::try_from(number).ok()) {
                let own = $table.own("field", wire.into());
                assert!(own.is_ok(), "{} lacks {wire:?}", stringify!($own));
            }
        )*}
    };
}

tables! {
    CATEGORIES: v1::StatusCategory = models::StatusCategory;
    CAUSES: v1::EventCause = models::Cause;
    CHANGES: v1::EventChange = crate::registry::ChangeKind;
    CURVES: v1::CurveKind = models::CurveKind;
    DENSITY_MODES: v1::DensityMode = models::DensityMode;
    DETECTORS: v1::Detector = models::Detector;
    KERNELS: v1::Kernel = models::Kernel;
    KINDS: v1::EventKind = models::EventKind;
    METHODS: v1::GpMethod = models::GpMethod;
    NOISES: v1::Noise = models::Noise;
    RECIPES: v1::Recipe = models::Recipe;
    REGULATIONS: v1::Regulation = models::Regulation;
    SCOPES: v1::Scope = models::Scope;
    SEVERITIES: v1::Severity = models::Severity;
    SOURCES: v1::PotentialSource = models::PotentialSource;
    STATES: v1::OperatingState = models::OperatingState;
    STATUSES: v1::RowStatus = models::Status;
    STYLES: v1::WebhookStyle = crate::registry::Style;
    QUANTITIES: v1::Quantity = models::performance::Quantity;
    WATCHERS: v1::Watcher = models::Watcher;
}
