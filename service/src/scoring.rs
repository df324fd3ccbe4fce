//! Scoring the batches of one call: each from its token, and each farm's together.

use std::collections::{BTreeMap, HashMap};

use gustline_models::{Detection, Frame, Level, Scores, Scoring, ScoringState, score_together};

use crate::registry::Served;
use crate::token::Owner;
use crate::{Error, Result};

/// The last token of each name in a stream.
pub(crate) type Carried = HashMap<String, Vec<u8>>;

pub(crate) struct Batch {
    /// As the caller gave it.
    pub name: String,
    pub served: Served,
    pub frame: Frame,
    pub token: Vec<u8>,
}

pub(crate) struct Scored {
    pub batch: Batch,
    pub scores: Scores,
    /// The caller's token was sound, but of another version or other settings.
    pub restarted: bool,
}

/// Gives each batch whose curve reads neighbours their wind speeds, from the other batches.
pub(crate) fn join_neighbours(mut batches: Vec<(&Served, &mut Frame)>) {
    for index in 0..batches.len() {
        let own = batches[index].0;
        let ids = own.model.neighbours();
        if ids.is_empty() {
            continue;
        }
        let mut frame = std::mem::take(batches[index].1);
        for (other, rows) in batches.iter().filter(|(other, _)| ids.contains(&&*other.turbine.id)) {
            if other.turbine.definition.farm == own.turbine.definition.farm {
                frame.join_neighbour(&other.turbine.id, rows);
            }
        }
        *batches[index].1 = frame;
    }
}

/// Scores those that could be prepared together, and keeps the others' errors in their places.
pub(crate) fn each_together(scorings: Vec<Result<Scoring<'_>>>) -> Vec<Result<Scores>> {
    let errors: Vec<_> = scorings.iter().map(|scoring| scoring.as_ref().err().cloned()).collect();
    let mut scores = score_together(scorings.into_iter().flatten().collect()).into_iter();
    errors
        .into_iter()
        .map(|error| error.map_or_else(|| Ok(scores.next().unwrap_or_default()), Err))
        .collect()
}

/// Each batch comes back with its new token. With `carried`, a batch without a token takes the
/// last one of its name.
pub(crate) fn score(
    mut batches: Vec<Result<Batch>>,
    level: Level,
    detection: Detection,
    carried: &mut Option<Carried>,
) -> Vec<Result<Scored>> {
    join_neighbours(
        batches.iter_mut().flatten().map(|batch| (&batch.served, &mut batch.frame)).collect(),
    );
    // A turbine's second batch is no neighbour of its first, and may need that one's token.
    let mut rounds = HashMap::new();
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    let mut results = BTreeMap::new();
    for (index, batch) in batches.into_iter().enumerate() {
        match batch {
            Ok(batch) => {
                let Served { turbine, model: curve, .. } = &batch.served;
                let round: &mut usize =
                    rounds.entry((turbine.incarnation, curve.kind())).or_default();
                let alone = turbine.definition.farm.is_empty().then_some(index);
                groups
                    .entry((*round, turbine.definition.farm.clone(), alone, curve.kind()))
                    .or_default()
                    .push((index, batch));
                *round += 1;
            }
            Err(error) => drop(results.insert(index, Err(error))),
        }
    }
    for group in groups.into_values() {
        let owner = |Served { turbine, artifact_id, .. }: &Served| Owner {
            incarnation: turbine.incarnation,
            artifact: *artifact_id,
            level,
            detection,
        };
        let open = |(_, batch): &(usize, Batch)| -> Result<(ScoringState, bool)> {
            let last = carried.as_ref().and_then(|carried| carried.get(&batch.name));
            let token = last.filter(|_| batch.token.is_empty()).unwrap_or(&batch.token);
            let state = if token.is_empty() {
                Some(ScoringState::default())
            } else {
                owner(&batch.served).open(token)?
            };
            Ok(state.map_or_else(|| (ScoringState::default(), true), |state| (state, false)))
        };
        let mut states: Vec<_> = group.iter().map(open).collect();
        let scorings = group.iter().zip(&mut states).map(|((_, batch), state)| {
            let (state, _) = state.as_mut().map_err(|error| error.clone())?;
            batch
                .served
                .model
                .scoring(&batch.frame, level, detection, state)
                .map_err(|error| Error::from(error).within("rows"))
        });
        let scores = each_together(scorings.collect());
        for (((index, batch), state), scores) in group.into_iter().zip(states).zip(scores) {
            let finish = || {
                let scores = scores?;
                let (state, restarted) = state?;
                let token = owner(&batch.served).seal(&state)?;
                carried
                    .iter_mut()
                    .for_each(|carried| drop(carried.insert(batch.name.clone(), token.clone())));
                Ok(Scored { batch: Batch { token, ..batch }, scores, restarted })
            };
            results.insert(index, finish());
        }
    }
    results.into_values().collect()
}
