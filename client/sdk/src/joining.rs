//! Joining the messages of a stream whose lists go on from each other.

/// Adds the lists of one message's `part` to those of another's.
macro_rules! go_on {
    ($whole:ident, $next:ident . $part:ident { $($column:ident),* }) => {
        if let Some(part) = $next.$part {
            let whole = $whole.$part.get_or_insert_default();
            $(whole.$column.extend(part.$column);)*
        }
    };
}

pub(crate) use go_on;
