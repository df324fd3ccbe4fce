//! Okabe and Ito's colours, which readers with any common colour blindness tell apart.

use gustline_sdk::v1::EventKind;

pub const BLUE: &str = "#0072b2";
pub const SKY: &str = "#56b4e9";
pub const GREEN: &str = "#009e73";
pub const ORANGE: &str = "#e69f00";
pub const VERMILION: &str = "#d55e00";
pub const PURPLE: &str = "#cc79a7";
pub const YELLOW: &str = "#f0e442";
pub const INK: &str = "#1b2430";
pub const GREY: &str = "#aeb6bf";

pub fn of_kind(kind: EventKind) -> &'static str {
    match kind {
        EventKind::Stop => VERMILION,
        EventKind::Curtailment => ORANGE,
        EventKind::Underperformance => PURPLE,
        EventKind::Overperformance => GREEN,
        EventKind::Drift => SKY,
        _ => INK,
    }
}

/// A reason for dropping a row has the colour of the event that it resembles.
pub fn of_reason(reason: &str) -> &'static str {
    match reason {
        "kept" => GREY,
        "filled_and_kept" => BLUE,
        "stopped" | "detached" => VERMILION,
        "curtailed" | "isolated" => ORANGE,
        "outlier" | "local_outlier" => PURPLE,
        "unavailable" | "above_cut_out" | "out_of_range" => GREEN,
        "frozen" | "impossible" => INK,
        "excluded_period" | "excluded_sector" | "not_selected" => YELLOW,
        _ => SKY,
    }
}
