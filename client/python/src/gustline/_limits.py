"""Sizes that the service refuses to exceed. `proto/src/limits.rs` explains each."""

ROWS_PER_REQUEST = 20_000
HEALTH_ROWS = 5000
BATCHES_PER_REQUEST = 1000
TURBINES_PER_CALL = 1000
VALUES_PER_WINDOW = 32_000_000
VALUES_PER_MESSAGE = 393_216
