//! Cutting batches into requests that fit the service's limits.

use tonic::Code;
use tonic_types::pb;

use crate::limits::{BATCHES_PER_REQUEST, VALUES_PER_MESSAGE};
use crate::v1::Rows;

/// Some of one batch's rows.
#[derive(Debug, PartialEq)]
pub(crate) struct Piece {
    pub batch: usize,
    pub rows: Vec<usize>,
    /// How many of the first of these were in an earlier piece, and are sent again as history.
    pub lead_in: usize,
}

/// Cutting ragged columns could hide from the service that they are.
pub(crate) fn check_lengths(rows: &Rows) -> Result<(), pb::Status> {
    let lengths = rows.columns().map(|(name, values)| (name, values.len()));
    let longest = rows.len();
    match lengths
        .chain([("time_unix_ms", rows.time_unix_ms.len())])
        .find(|&(_, len)| len != 0 && len != longest)
    {
        Some((name, len)) => Err(pb::Status {
            code: Code::InvalidArgument.into(),
            message: format!(
                "rows.{name}: has {len} values but another column has {longest}; give every column one value for each row, with NaN where it is missing"
            ),
            details: vec![],
        }),
        None => Ok(()),
    }
}

/// The pieces of each request. Every batch is in at least one. Rows go in order of time, and
/// rows of one time stay together, so that scoring sees the same as it would uncut. A piece begins
/// with the `lead_in` rows before it, unless those would take over half of a request.
pub(crate) fn plan(batches: &[&Rows], most_rows: usize, lead_in: usize) -> Vec<Vec<Piece>> {
    let mut requests = vec![];
    for (index, group) in batches.chunks(BATCHES_PER_REQUEST).enumerate() {
        let first = index * BATCHES_PER_REQUEST;
        let widest = group.iter().map(|rows| rows.width()).max().unwrap_or(1);
        let most = (VALUES_PER_MESSAGE / widest).clamp(1, most_rows);
        let mut order = vec![];
        for (batch, rows) in group.iter().enumerate() {
            order.extend(
                (0..rows.len())
                    .map(|row| (rows.time_unix_ms.get(row).copied().unwrap_or(0), batch, row)),
            );
        }
        order.sort();
        let mut rest = order.as_slice();
        let mut empty: Vec<_> = (0..group.len()).filter(|&batch| group[batch].is_empty()).collect();
        let lead_in = lead_in.min(most / 2 / group.len());
        let mut leads = vec![vec![]; group.len()];
        while !rest.is_empty() || !empty.is_empty() {
            let most = most - leads.iter().map(Vec::len).sum::<usize>();
            let whole_times = rest.get(most).map(|next| rest.partition_point(|row| row.0 < next.0));
            let (taken, left) = rest
                .split_at(whole_times.filter(|&count| count > 0).unwrap_or(most.min(rest.len())));
            let mut rows = vec![vec![]; group.len()];
            taken.iter().for_each(|&(_, batch, row)| rows[batch].push(row));
            let mut pieces = vec![];
            for (batch, (own, lead)) in rows.into_iter().zip(&mut leads).enumerate() {
                if own.is_empty() && empty.binary_search(&batch).is_err() {
                    continue;
                }
                let rows = [&lead[..], &own].concat();
                let next_lead = rows[rows.len().saturating_sub(lead_in)..].to_vec();
                pieces.push(Piece { batch: first + batch, rows, lead_in: lead.len() });
                *lead = next_lead;
            }
            requests.push(pieces);
            rest = left;
            empty = vec![];
        }
    }
    requests
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(times: impl Iterator<Item = i64>) -> Rows {
        let time_unix_ms: Vec<_> = times.collect();
        Rows { wind_speed_ms: vec![8.0; time_unix_ms.len()], time_unix_ms, ..Rows::default() }
    }

    #[test]
    fn turbines_are_cut_at_the_same_times_and_in_order_of_time() {
        let forwards = rows(0..10_000);
        let backwards = rows((0..10_000).rev());
        let requests = plan(&[&forwards, &backwards, &forwards], 20_000, 0);
        let sizes: Vec<Vec<_>> = requests
            .iter()
            .map(|pieces| pieces.iter().map(|piece| piece.rows.len()).collect())
            .collect();
        assert_eq!(sizes, [[6666; 3], [3334; 3]]);
        assert_eq!(requests[0][1].rows[..2], [9999, 9998]);
    }

    #[test]
    fn a_later_piece_begins_with_the_rows_before_it_and_still_fits() {
        let requests = plan(&[&rows(0..12)], 6, 2);
        let pieces: Vec<_> =
            requests.iter().flatten().map(|own| (own.lead_in, own.rows.clone())).collect();
        assert_eq!(pieces, [(0, (0..6).collect()), (2, (4..10).collect()), (2, (8..12).collect())]);
    }

    #[test]
    fn a_fleet_is_cut_by_batches_and_an_empty_batch_is_still_sent() {
        let one = rows(0..1);
        let none = Rows::default();
        let requests = plan(&[vec![&one; 1000], vec![&none]].concat(), 20_000, 6);
        assert_eq!(
            (requests[0].len(), &requests[1..]),
            (1000, &[vec![Piece { batch: 1000, rows: vec![], lead_in: 0 }]][..])
        );
    }
}
