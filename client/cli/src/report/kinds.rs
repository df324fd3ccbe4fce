//! How each kind of event is shown.

use gustline_sdk::v1::EventKind;

use super::palette::{BLUE, GREEN, INK, ORANGE, PURPLE, SKY, SLATE, VERMILION};

/// Each with its colour, and whether it has a bar among the losses. Where two are drawn in one
/// place, the earlier lies on top.
const KINDS: &[(EventKind, &str, bool)] = &[
    (EventKind::NoData, SLATE, false),
    (EventKind::Stop, VERMILION, true),
    (EventKind::Curtailment, ORANGE, true),
    (EventKind::Underperformance, PURPLE, true),
    (EventKind::Overperformance, GREEN, false),
    (EventKind::Sensor, INK, false),
    (EventKind::Drift, SKY, true),
    (EventKind::Component, BLUE, false),
];

pub fn all() -> impl DoubleEndedIterator<Item = EventKind> {
    KINDS.iter().map(|&(kind, ..)| kind)
}

/// Those that are drawn among a turbine's power readings.
pub fn of_power() -> impl DoubleEndedIterator<Item = EventKind> {
    all().filter(|&kind| kind != EventKind::Component)
}

pub fn losses() -> impl Iterator<Item = EventKind> {
    KINDS.iter().filter(|&&(.., is_loss)| is_loss).map(|&(kind, ..)| kind)
}

pub fn colour(kind: EventKind) -> &'static str {
    KINDS.iter().find(|&&(own, ..)| own == kind).map_or(INK, |&(_, colour, _)| colour)
}

/// Its swatch and its name. Missing data is drawn as a hole.
pub fn key(kind: EventKind) -> maud::Markup {
    let shape = if kind == EventKind::NoData { "hollow" } else { "solid" };
    super::plot::key(shape, colour(kind), &super::wording::kind(kind))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_the_api_is_drawn() {
        for kind in (1..1000).filter_map(|number| EventKind::try_from(number).ok()) {
            assert!(all().any(|own| own == kind), "{kind:?}");
        }
    }
}
