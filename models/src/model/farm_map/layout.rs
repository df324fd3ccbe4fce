//! Where a farm's turbines stand.

use crate::error::{Error, Result};
use crate::math::stats;

const EARTH_RADIUS_M: f64 = 6_371_000.0;
/// No two towers stand closer.
const NEAREST_M: f64 = 5.0;
/// Turbines further apart do not share their wind.
const WIDEST_M: f64 = 200_000.0;

/// What is registered of a turbine's place.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Position {
    /// East and north on the farm's own grid.
    pub grid_m: Option<[f64; 2]>,
    /// Latitude and longitude.
    pub globe_deg: Option<[f64; 2]>,
}

pub(crate) fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// Each turbine's place east and north of their middle: by the grid if all have one, or else the globe.
pub fn positions_m(turbines: &[(&str, Position)]) -> Result<Vec<[f64; 2]>> {
    let all = |of: fn(&Position) -> Option<[f64; 2]>| {
        turbines.iter().map(|(_, own)| of(own)).collect::<Option<Vec<_>>>()
    };
    let places = all(|own| own.grid_m)
        .or_else(|| all(|own| own.globe_deg).map(flattened))
        .ok_or_else(|| unplaced(turbines))?;
    let middle = [0, 1].map(|axis| stats::mean(places.iter().map(|place| place[axis])));
    for (a, b) in (0..places.len()).flat_map(|a| (0..a).map(move |b| (b, a))) {
        let apart_m = distance(places[a], places[b]);
        let first = turbines[a].0;
        let second = turbines[b].0;
        if !(NEAREST_M..=WIDEST_M).contains(&apart_m) {
            return Err(Error::UnfitData(format!(
                "{first} and {second} stand {apart_m:.0} m apart, which no two turbines of a farm do; correct their positions"
            )));
        }
    }
    Ok(places.iter().map(|place| [place[0] - middle[0], place[1] - middle[1]]).collect())
}

fn flattened(places: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    let narrowing = stats::mean(places.iter().map(|place| place[0])).to_radians().cos();
    let east_deg = |longitude: f64| (longitude - places[0][1] + 180.0).rem_euclid(360.0) - 180.0;
    places
        .iter()
        .map(|&[latitude, longitude]| {
            [east_deg(longitude) * narrowing, latitude].map(|deg| EARTH_RADIUS_M * deg.to_radians())
        })
        .collect()
}

fn unplaced(turbines: &[(&str, Position)]) -> Error {
    let lacking = |has: fn(&Position) -> bool| {
        turbines.iter().filter(|(_, own)| !has(own)).map(|(id, _)| *id).collect::<Vec<_>>()
    };
    let no_grid = lacking(|own| own.grid_m.is_some());
    let no_globe = lacking(|own| own.globe_deg.is_some());
    let ids = if no_grid.len() < no_globe.len() { no_grid } else { no_globe };
    let more = if ids.len() > 5 { format!(" and {} more", ids.len() - 5) } else { String::new() };
    Error::UnfitData(format!(
        "a farm map needs every turbine's position, but lacks that of {}{more}; give them all a latitude and a longitude, or all an x and a y",
        ids[..ids.len().min(5)].join(", ")
    ))
}

/// Up to `count` of `candidates`: the most central, and then each time the furthest from those chosen.
pub(crate) fn spread(places: &[[f64; 2]], candidates: &[usize], count: usize) -> Vec<usize> {
    let mut chosen: Vec<usize> = vec![];
    while chosen.len() < count {
        let merit = |&own: &usize| {
            let apart = chosen.iter().map(|&other| distance(places[own], places[other]));
            apart.reduce(f64::min).unwrap_or(-distance(places[own], [0.0; 2]))
        };
        let open = candidates.iter().copied().filter(|own| !chosen.contains(own));
        let Some(best) = open.max_by(|a, b| merit(a).total_cmp(&merit(b))) else { break };
        chosen.push(best);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    fn globe(latitude: f64, longitude: f64) -> Position {
        Position { globe_deg: Some([latitude, longitude]), grid_m: None }
    }

    #[test]
    fn a_minute_of_arc_is_a_nautical_mile_also_across_the_date_line() {
        let minute = 1.0 / 60.0;
        let places = positions_m(&[
            ("a", globe(60.0, 180.0 - minute)),
            ("b", globe(60.0, minute - 180.0)),
            ("c", globe(60.0 + minute, 180.0 - minute)),
        ])
        .unwrap();
        assert!(
            (places[1][0] - places[0][0] - 1853.0).abs() < 2.0
                && (places[2][1] - places[0][1] - 1853.0).abs() < 2.0,
            "{places:?}"
        );
    }

    #[test]
    fn a_missing_or_shared_position_is_named() {
        let problem = |third| {
            positions_m(&[("a", globe(1.0, 1.0)), ("b", globe(1.0, 1.01)), ("c", third)])
                .unwrap_err()
                .to_string()
        };
        assert!(
            problem(Position { grid_m: Some([0.0; 2]), globe_deg: None })
                .contains("lacks that of c;")
        );
        assert!(problem(globe(1.0, 1.0)).starts_with("a and c stand 0 m apart"));
    }

    #[test]
    fn references_are_spread_to_the_middle_and_the_ends() {
        let row: Vec<_> = (-3..=3).map(|x| [f64::from(x), 0.0]).collect();
        assert_eq!(spread(&row, &[0, 1, 2, 3, 4, 5], 3), [3, 0, 5]);
    }
}
