//! The memory that uploads and downloads hold, and rows as a stream of messages.

use std::ops::Range;

use futures::{StreamExt, stream};
use gustline_models::Frame;
use gustline_proto::limits::VALUES_PER_MESSAGE;
use gustline_proto::v1::Rows;
use tonic::Response;

use super::{Api, Messages};
use crate::shares::Share;
use crate::{Error, Reason, Result};

impl Api {
    pub(super) fn room_for(&self, values: usize) -> Result<Share> {
        self.transfers.take(self.party.clone(), values).ok_or_else(|| self.no_room(values))
    }

    pub(super) fn no_room(&self, values: usize) -> Error {
        let whole = self.transfers.limit;
        if values > whole {
            let problem = format!(
                "this server moves up to {whole} values at once; take fewer rows, or raise its --transfer-mb"
            );
            return Error::invalid("rows", problem);
        }
        Error::new(
            Reason::Busy,
            "uploads and downloads fill the memory set aside for them; retry shortly",
        )
    }

    pub(super) fn room_to_send(&self, rows: &Frame) -> Result<Share> {
        self.room_for(rows.len() * (rows.columns().count() + 1))
    }
}

/// `message` gets each piece with its place among the rows.
pub(super) fn in_pieces<M: Send + 'static>(
    rows: Frame,
    room: Share,
    message: impl Fn(Rows, Range<usize>) -> M + Send + 'static,
) -> Response<Messages<M>> {
    let (times, columns) = rows.into_parts();
    let rows = Rows::from_columns(times, columns);
    let pieces = rows.pieces(VALUES_PER_MESSAGE).map(move |piece| {
        let _kept_to_the_last_piece = &room;
        Ok(message(rows.take(piece.clone()), piece))
    });
    Response::new(stream::iter(pieces).boxed())
}
