//! A period of abnormal behaviour, as an operator reads it.

use serde::{Deserialize, Serialize};

/// What a turbine did.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// It read under its curve.
    Underperformance,
    /// It read over its curve.
    Overperformance,
    /// Its power was held at a limit.
    Curtailment,
    /// It has moved away from its curve over weeks.
    Drift,
    /// It stood still in wind that it usually produces in.
    Stop,
    /// A sensor cannot be believed.
    Sensor,
    /// A signal such as a bearing's temperature is off its usual pattern.
    Component,
}

/// Why, probably.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// The rotor takes less from a wind that the neighbours confirm.
    Aerodynamic,
    /// The same, and the vane shows the nacelle off the wind.
    Yaw,
    /// The same, near or below freezing.
    Icing,
    /// The wind speed is misread.
    Anemometer,
    /// The pitch is off its curve.
    Pitch,
    /// Power is low for the rotor's speed.
    Drivetrain,
    /// A set-point, or a plateau.
    PowerLimit,
    /// The evidence does not say.
    Unknown,
}

/// How much an event has cost.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// Under an hour at rated power.
    Low,
    /// Under five hours.
    Medium,
    /// More.
    High,
}

impl Severity {
    pub(super) fn of(lost_kwh: f64, rated_kw: f64) -> Self {
        match lost_kwh / rated_kw {
            5.0.. => Self::High,
            1.0.. => Self::Medium,
            _ => Self::Low,
        }
    }
}

/// Which watcher raised an event. Each has at most one open, so with the time raised it tells an
/// event from any other, even while its kind and cause are still changing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Watcher {
    /// The chosen detector.
    Detector,
    /// The watch for stops.
    Stops,
    /// The watch for readings that cannot be.
    Sensors,
    /// The watch for slow change.
    Drift,
    /// A farm map.
    FarmMap,
    /// A health model.
    Health,
}

/// An event as far as the rows so far show it. Times are those of rows, in Unix milliseconds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// What raised it.
    pub watcher: Watcher,
    /// Its first row.
    pub start_ms: i64,
    /// The row at which the alarm went off, using no later one.
    pub raised_ms: i64,
    /// Its last row so far.
    pub end_ms: i64,
    /// Whether later rows may still add to it.
    pub is_open: bool,
    /// What happened.
    pub kind: EventKind,
    /// Why, probably.
    pub cause: Cause,
    /// How much it matters.
    pub severity: Severity,
    /// Negative for a gain. Zero for a faulty sensor, and on a curve of anything but power.
    pub lost_kwh: f64,
    /// The evidence, in a sentence.
    pub evidence: String,
    /// Of a component event, the signals that are furthest off, the leading one first.
    #[serde(default)]
    pub signals: Vec<String>,
}

/// What an episode amounts to.
pub(crate) struct Finding {
    pub kind: EventKind,
    pub cause: Cause,
    pub evidence: String,
}

/// The times and the cost of something that may become an event.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct CandidateEvent {
    start_ms: i64,
    /// These two count from the start, which keeps a token short.
    raised_after_ms: Option<i64>,
    length_ms: i64,
    pub lost_kwh: f32,
}

impl CandidateEvent {
    pub fn starting(time_ms: i64) -> Self {
        Self { start_ms: time_ms, raised_after_ms: None, length_ms: 0, lost_kwh: 0.0 }
    }

    pub fn extend_to(&mut self, time_ms: i64) {
        self.length_ms = time_ms - self.start_ms;
    }

    /// Raises the alarm at the episode's last row, unless it is raised already.
    pub fn raise(&mut self) {
        self.raised_after_ms.get_or_insert(self.length_ms);
    }

    pub fn is_raised(&self) -> bool {
        self.raised_after_ms.is_some()
    }

    pub fn length_ms(&self) -> i64 {
        self.length_ms
    }

    pub fn end_ms(&self) -> i64 {
        self.start_ms + self.length_ms
    }

    pub fn is_valid(&self) -> bool {
        let times = [self.start_ms, self.length_ms, self.raised_after_ms.unwrap_or(0)];
        self.lost_kwh.is_finite() && times.iter().all(|time| crate::frame::TIMES_MS.contains(time))
    }

    /// The open event, if the alarm has been raised.
    pub fn event(
        &self,
        watcher: Watcher,
        rated_kw: f64,
        find: impl FnOnce() -> Finding,
    ) -> Option<Event> {
        let raised_ms = self.start_ms + self.raised_after_ms?;
        let Finding { kind, cause, evidence } = find();
        let lost_kwh = match kind {
            EventKind::Sensor => 0.0,
            EventKind::Curtailment => f64::from(self.lost_kwh).max(0.0),
            _ => f64::from(self.lost_kwh),
        };
        let start_ms = self.start_ms;
        let end_ms = self.end_ms();
        let severity = Severity::of(lost_kwh, rated_kw);
        Some(Event {
            watcher,
            start_ms,
            raised_ms,
            end_ms,
            is_open: true,
            kind,
            cause,
            severity,
            lost_kwh,
            evidence,
            signals: vec![],
        })
    }
}
