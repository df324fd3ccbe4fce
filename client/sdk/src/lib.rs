//! A Rust client for Gustline. It pages through listings, splits work that is over the service's
//! limits, and retries safely.
//!
//! ```no_run
//! use gustline_sdk::v1::{PredictBatch, PredictRequest, Rows};
//! use gustline_sdk::{Client, names};
//!
//! # async fn example() -> gustline_sdk::Result<()> {
//! let client = Client::connect("http://127.0.0.1:50051").await?;
//! let rows = Rows { wind_speed_ms: vec![6.0, 8.5], ..Rows::default() };
//! let batch = PredictBatch { name: names::turbine("R80711"), rows: Some(rows) };
//! for result in client.predict(PredictRequest { batches: vec![batch], level: None }).await? {
//!     println!("{:?}", result.predictions);
//! }
//! # Ok(())
//! # }
//! ```

// The calls, by service.
mod analysis;
mod assessment;
mod events;
mod farms;
mod feeds;
mod fleet;
mod health;
mod models;
mod operations;
mod performance;
mod predictions;
mod statuses;
mod store;
mod turbines;
mod webhooks;
mod windows;

// What they share.
mod client;
mod connection;
mod error;
mod joining;
mod split;

pub use client::Client;
pub use connection::{Bearer, Channel, Credentials};
pub use error::{Error, Result};
pub use gustline_proto::{COLUMNS, Repeat, inference, limits, longrunning, names, time, v1};
pub use tonic::Code;
