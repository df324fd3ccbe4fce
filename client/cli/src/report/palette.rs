//! Okabe and Ito's colours, which readers with any common colour blindness tell apart.

pub const BLUE: &str = "#0072b2";
pub const SKY: &str = "#56b4e9";
pub const GREEN: &str = "#009e73";
pub const ORANGE: &str = "#e69f00";
pub const VERMILION: &str = "#d55e00";
pub const PURPLE: &str = "#cc79a7";
pub const YELLOW: &str = "#f0e442";
pub const INK: &str = "#1b2430";
pub const SLATE: &str = "#6b7685";
pub const GREY: &str = "#aeb6bf";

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

/// For things that only need telling apart.
pub const SERIES: [&str; 7] = [VERMILION, BLUE, GREEN, ORANGE, PURPLE, SKY, INK];

/// From near white at 0 to a full `colour` at 1, so that its darkness alone tells.
pub fn tint(colour: &str, share: f64) -> String {
    let channel = |at: usize| {
        let full =
            colour.get(at..at + 2).and_then(|hex| u8::from_str_radix(hex, 16).ok()).unwrap_or(0);
        (250.0 + (f64::from(full) - 250.0) * share.clamp(0.0, 1.0)).round() as u8
    };
    format!("#{:02x}{:02x}{:02x}", channel(1), channel(3), channel(5))
}
