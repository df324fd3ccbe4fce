//! The record of a choice that training made.

use serde::{Deserialize, Serialize};

/// One option that training tried on held-out blocks.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    /// What was being decided: such as `inputs`, `density_mode` or `inducing_points`.
    pub question: String,
    /// The option.
    pub option: String,
    /// Its held-out error, in the target's unit. Comparable within a question.
    pub rmse: f64,
    /// Whether it was taken up.
    pub chosen: bool,
    /// Why, or why not.
    pub reason: String,
}
