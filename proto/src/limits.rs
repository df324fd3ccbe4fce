//! Sizes that the service refuses to exceed, and that clients split their work to fit.

/// The rows of one `Predict` or `Score` request. With [`BATCHES_PER_REQUEST`], it keeps the
/// largest reply under the 4 MiB that a stock gRPC client accepts.
pub const ROWS_PER_REQUEST: usize = 20_000;
/// The earlier rows that a default curve reads. Who cuts a series into several calls of `Predict`
/// gets the answers of one call by sending these again before each cut.
pub const HISTORY_ROWS: usize = 6;
/// The rows of one `ScoreHealth` request, whose reply has a share for each of up to 16 signals.
pub const HEALTH_ROWS: usize = 5000;
/// The batches of one `Predict` or `Score` request.
pub const BATCHES_PER_REQUEST: usize = 1000;
/// The turbines that one filter names, and that one call of monitoring or assessment takes in.
pub const TURBINES_PER_CALL: usize = 1000;
/// The values (rows times columns, counting time) of one window: 256 MB in memory.
pub const VALUES_PER_WINDOW: usize = 32_000_000;
/// The values that one training, evaluation or comparison reads.
pub const VALUES_PER_READ: usize = 128_000_000;
/// The values in one message of rows that Gustline itself sends: 3 MiB.
pub const VALUES_PER_MESSAGE: usize = 393_216;
/// The named signals of one window.
pub const SIGNALS: usize = 512;
/// The bytes of a turbine's id, a farm's, or a signal's name.
pub const ID_BYTES: usize = 128;
/// The bytes of a model's name or an alias.
pub const LABEL_BYTES: usize = 63;
/// The bytes of one message, also after it has been decompressed.
pub const MESSAGE_BYTES: usize = 4 << 20;
/// The items in one list of a request, not counting numbers.
pub const ITEMS_PER_LIST: usize = 10_000;
/// The items in all the lists of a request, not counting numbers.
pub const ITEMS_PER_REQUEST: usize = 200_000;

/// The bytes of a status entry's message. Its code has up to [`ID_BYTES`].
pub const STATUS_MESSAGE_BYTES: usize = 500;
