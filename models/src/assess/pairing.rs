//! Which events of two assessments of the same times are the same event.
//!
//! Late or corrected rows can move an event's start and the time at which it was raised. It is
//! still the same happening, and must keep its number and its acknowledgement.

use std::collections::BTreeMap;

use super::joining::TrackedEvent;

/// For each of `found`, its place among `known`. No place is given twice.
pub fn pair_events(known: &[TrackedEvent], found: &[TrackedEvent]) -> Vec<Option<usize>> {
    let mut unpaired = BTreeMap::<_, Vec<_>>::new();
    for (place, own) in known.iter().enumerate().rev() {
        unpaired.entry(own.identity()).or_default().push(place);
    }
    let mut places: Vec<_> =
        found.iter().map(|own| unpaired.get_mut(&own.identity())?.pop()).collect();

    let mut left: Vec<_> = unpaired.into_values().flatten().collect();
    let mut overlaps = vec![];
    for (at, own) in found.iter().enumerate().filter(|&(at, _)| places[at].is_none()) {
        for &place in left.iter().filter(|&&place| known[place].is_like(own)) {
            let [old, new] = [&known[place].event, &own.event];
            let shared_ms = old.end_ms.min(new.end_ms) - old.start_ms.max(new.start_ms);
            overlaps.extend((shared_ms >= 0).then_some((std::cmp::Reverse(shared_ms), place, at)));
        }
    }
    // Where an event has been cut in two, the longer part goes on under its number.
    overlaps.sort_unstable();
    for (_, place, at) in overlaps {
        if places[at].is_none() && left.contains(&place) {
            places[at] = Some(place);
            left.retain(|&own| own != place);
        }
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::alarm::{CandidateEvent, Cause, EventKind, Finding, Watcher};

    fn event(kind: EventKind, start_ms: i64, end_ms: i64) -> TrackedEvent {
        let mut candidate = CandidateEvent::starting(start_ms);
        candidate.raise();
        candidate.extend_to(end_ms);
        let finding = || Finding { kind, cause: Cause::Unknown, evidence: String::new() };
        let event = candidate.event(Watcher::Stops, 1000.0, finding).unwrap();
        TrackedEvent::new("power".to_owned(), event, Default::default())
    }

    #[test]
    fn an_event_that_has_moved_is_known_by_its_kind_and_its_longest_overlap() {
        let known = [event(EventKind::Stop, 10, 50), event(EventKind::Stop, 100, 110)];
        let found = [
            event(EventKind::Stop, 5, 15),
            event(EventKind::Stop, 20, 50),
            event(EventKind::NoData, 101, 110),
        ];
        assert_eq!(pair_events(&known, &found), [None, Some(0), None]);
    }
}
