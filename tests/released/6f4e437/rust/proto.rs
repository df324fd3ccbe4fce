//! Every hand-written public item of `gustline-proto`.

use std::fmt::Debug;
use std::fmt::Display;

use gustline_proto as proto;

use super::{any, implements, is};

fn limits_functions_and_constants() {
    const _: usize = proto::limits::ROWS_PER_REQUEST;
    const _: usize = proto::limits::HEALTH_ROWS;
    const _: usize = proto::limits::BATCHES_PER_REQUEST;
    const _: usize = proto::limits::TURBINES_PER_CALL;
    const _: usize = proto::limits::VALUES_PER_WINDOW;
    const _: usize = proto::limits::VALUES_PER_READ;
    const _: usize = proto::limits::VALUES_PER_MESSAGE;
    const _: usize = proto::limits::SIGNALS;
    const _: usize = proto::limits::ID_BYTES;
    const _: usize = proto::limits::LABEL_BYTES;
    const _: usize = proto::limits::MESSAGE_BYTES;
    const _: usize = proto::limits::ITEMS_PER_LIST;
    const _: usize = proto::limits::ITEMS_PER_REQUEST;
}

fn names_functions_and_constants() {
    const _: &str = proto::names::DEFAULT_MODEL;
    const _: &str = proto::names::PRODUCTION;
    const _: &str = proto::names::LATEST;
    const _: &str = proto::names::WARRANTED;
    const _: &str = proto::names::HEALTH;
    const _: &str = proto::names::FARM_MAP;
    let _: fn(&proto::v1::TrainingSpec) -> &'static str = proto::names::usual_model;
    let _: fn(&str) -> String = proto::names::turbine;
    let _: fn(&str) -> String = proto::names::farm;
    let _: fn(&str, &str) -> String = proto::names::model_of;
    fn version_of(model: &str, version: impl Display) -> String {
        proto::names::version_of(model, version)
    }
    fn window(turbine_id: &str, window: impl Display) -> String {
        proto::names::window(turbine_id, window)
    }
    fn event(turbine_id: &str, event: impl Display) -> String {
        proto::names::event(turbine_id, event)
    }
    let _: fn(&str, &str) -> String = proto::names::model;
    fn version(turbine_id: &str, model_id: &str, version: impl Display) -> String {
        proto::names::version(turbine_id, model_id, version)
    }
    let _: fn(&str) -> Option<proto::names::Parts<'_>> = proto::names::parse;
    let _: fn(&str) -> &str = proto::names::last_segment;
}

fn names_parts() {
    is::<String>(&any::<proto::names::Parts<'static>>().turbine);
    is::<Option<String>>(&any::<proto::names::Parts<'static>>().farm);
    is::<Option<&'static str>>(&any::<proto::names::Parts<'static>>().window);
    is::<Option<&'static str>>(&any::<proto::names::Parts<'static>>().event);
    is::<Option<&'static str>>(&any::<proto::names::Parts<'static>>().model);
    is::<Option<&'static str>>(&any::<proto::names::Parts<'static>>().version);
    implements!(proto::names::Parts<'static>: Clone + Debug + Default + Eq + PartialEq + Send + Sync);
}

fn time_functions_and_constants() {
    let _: fn(i64) -> prost_types::Timestamp = proto::time::timestamp;
    let _: fn(&prost_types::Timestamp) -> i64 = proto::time::unix_ms;
}

fn functions_and_constants() {
    const _: &[&str] = proto::COLUMNS;
    const _: &[u8] = proto::DESCRIPTORS;
    const _: &str = proto::ERROR_DOMAIN;
}

fn v1_rows() {
    fn columns(this: &proto::v1::Rows) -> impl Iterator<Item = (&str, &[f64])> {
        proto::v1::Rows::columns(this)
    }
    let _: fn(proto::v1::Rows) -> (Vec<i64>, Vec<(String, Vec<f64>)>) =
        proto::v1::Rows::into_columns;
    let _: for<'this> fn(&'this mut proto::v1::Rows, &str) -> &'this mut Vec<f64> =
        proto::v1::Rows::column_mut;
    fn from_columns<N: AsRef<str>>(
        time_unix_ms: Vec<i64>,
        columns: impl IntoIterator<Item = (N, Vec<f64>)>,
    ) -> proto::v1::Rows {
        proto::v1::Rows::from_columns(time_unix_ms, columns)
    }
    let _: for<'this> fn(&'this proto::v1::Rows, &str) -> Option<&'this [f64]> =
        proto::v1::Rows::column;
    let _: fn(&proto::v1::Rows) -> usize = proto::v1::Rows::len;
    let _: fn(&proto::v1::Rows) -> bool = proto::v1::Rows::is_empty;
    let _: fn(&proto::v1::Rows) -> usize = proto::v1::Rows::width;
    fn take(this: &proto::v1::Rows, rows: impl Iterator<Item = usize> + Clone) -> proto::v1::Rows {
        proto::v1::Rows::take(this, rows)
    }
    let _: fn(&mut proto::v1::Rows, proto::v1::Rows) = proto::v1::Rows::append;
    let _: fn(&mut proto::v1::Rows, &str, &proto::v1::Rows) = proto::v1::Rows::join_neighbour;
    fn pieces(
        this: &proto::v1::Rows,
        values: usize,
    ) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
        proto::v1::Rows::pieces(this, values)
    }
}
