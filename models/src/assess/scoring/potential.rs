//! Potential power: what a turbine would have made, by the first source that can be believed.
//!
//! Each running neighbour's power says what wind its own curve needs for it. A turbine's wind is
//! a ratio times the mean of those, and it learns that ratio in each sector of the farm's
//! direction, which takes in wakes and terrain without any positions.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::rules::Rules;
use crate::detect::{Observation, follow};

pub(super) const SECTORS: usize = 24;
/// A sector's ratio is a mean over this many ten-minute rows. At first it is drawn towards one, as
/// if by the second number.
const RATIO_ROWS: (u8, f64) = (200, 5.0);
/// A ratio less one is kept in these units, in two bytes.
const RATIO_UNIT: f64 = 1.0 / 20_000.0;
/// The scatter is a mean over this many rows. At first it is drawn towards zero, as if by the second number.
const SCATTER_ROWS: (f64, f64) = (500.0, 10.0);
/// Neighbours that usually miss a turbine's wind by this share stand in another wind, and tell nothing of it.
const UNRELATED: f32 = 0.2;
/// Until this many rows have shown otherwise, a calm here may be true whatever the neighbours make.
const RELATED_ROWS: u16 = 100;
/// But cups that read less than this are not turning, m/s.
const STILL_MS: f64 = 0.2;
/// Between these shares of rated power, power tells the wind.
const TELLING: (f64, f64) = (0.03, 0.9);
/// An anemometer is doubted if it is off by this share, or by three times its usual scatter.
const FAR_OFF: f64 = 0.3;
/// It is believed again within this share.
const IN_KEEPING: f64 = 0.15;
/// With less than this share of rated power implied, a standstill may be a local calm.
const SURE_WIND: f64 = 0.08;

/// Where a row's potential power comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::VariantArray)]
#[non_exhaustive]
pub enum PotentialSource {
    /// The turbine's curve, at its own wind speed.
    Own,
    /// What its running neighbours' power implies, or their wind if they stand too.
    Neighbours,
    /// Nothing that can be believed.
    None,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Potential {
    /// NaN without a source, as is the wind.
    pub kw: f64,
    pub wind_ms: f64,
    pub source: PotentialSource,
}

impl Potential {
    pub const UNKNOWN: Self =
        Self { kw: f64::NAN, wind_ms: f64::NAN, source: PotentialSource::None };
}

/// What the other turbines show of the wind at one time, before a turbine's own ratio.
#[derive(Debug, Clone, Copy)]
pub(super) struct FarmWind {
    pub wind_ms: f64,
    pub sector: usize,
    /// How many run and tell it by their power; with none, it comes from their anemometers.
    pub running: usize,
}

/// How a turbine's wind goes with the farm's.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct FarmRelation {
    /// For each sector. Empty until it has had a neighbour, which keeps a lone turbine's token short.
    #[n(0)]
    ratios: Vec<i16>,
    #[n(1)]
    rows: Vec<u8>,
    /// The mean square of the share by which it misses.
    #[n(2)]
    variance: f32,
    /// Its anemometer was last seen far off the farm's wind.
    #[n(3)]
    pub is_doubted: bool,
}

/// The wind in which a running turbine usually makes its present power.
pub(super) fn wind_by_power_ms(row: &Observation, rules: &Rules) -> f64 {
    let top_kw = TELLING.1 * rules.rated_kw;
    let wind_ms = rules.envelope.wind_for_ms(row.power_kw.min(top_kw));
    // Near rated power, that is only the least that the wind can be.
    if row.power_kw > top_kw { wind_ms.max(row.wind_ms) } else { wind_ms }
}

impl FarmRelation {
    pub fn ratio(&self, sector: usize) -> f64 {
        1.0 + self.ratios.get(sector).map_or(0.0, |&units| f64::from(units) * RATIO_UNIT)
    }

    fn rows_seen(&self) -> u16 {
        self.rows.iter().copied().map(u16::from).sum()
    }

    /// What the neighbours imply for this turbine.
    pub fn implied(&self, farm: Option<FarmWind>, rules: &Rules) -> Potential {
        let is_related = self.variance < UNRELATED * UNRELATED;
        let Some(farm) = farm.filter(|_| is_related) else { return Potential::UNKNOWN };
        let wind_ms = farm.wind_ms * self.ratio(farm.sector);
        let kw = if wind_ms > rules.storm.cut_out_ms {
            0.0
        } else {
            rules.envelope.usual_kw(wind_ms).max(0.0)
        };
        Potential { kw, wind_ms, source: PotentialSource::Neighbours }
    }

    /// Judges the anemometer's reading against the wind that the neighbours imply.
    pub fn weigh(&mut self, row: &Observation, implied: Potential, rules: &Rules) {
        let runs = rules.runs(row.power_kw);
        if implied.source == PotentialSource::None {
            // Nobody can clear a standing turbine's anemometer now, and ice may still be on it.
            self.is_doubted &= !runs;
            return;
        }
        let off = row.wind_ms / implied.wind_ms - 1.0;
        let limit = (3.0 * f64::from(self.variance).sqrt()).clamp(FAR_OFF, 0.45);
        if runs {
            // Its own power must side with the neighbours, or the wind does differ here.
            self.is_doubted = off.abs() > limit && row.power_kw > TELLING.0 * rules.rated_kw && {
                let own_ms = wind_by_power_ms(row, rules);
                let power_off = own_ms / implied.wind_ms - 1.0;
                if off < 0.0 {
                    row.wind_ms < 0.8 * own_ms
                } else {
                    power_off.abs() < IN_KEEPING && row.wind_ms > 1.25 * own_ms
                }
            };
        } else if off < -limit && implied.kw > SURE_WIND * rules.rated_kw {
            self.is_doubted |= self.rows_seen() >= RELATED_ROWS || row.wind_ms < STILL_MS;
        } else if off > -IN_KEEPING {
            self.is_doubted = false;
        }
    }

    /// Learns from a row in which the turbine and some neighbours run normally.
    pub fn learn(&mut self, own_ms: f64, farm: FarmWind, rules: &Rules) {
        let implied_ms = farm.wind_ms * self.ratio(farm.sector);
        // Chosen by the neighbours and not by its own power, which would bias the ratio.
        let share = rules.envelope.usual_kw(implied_ms) / rules.rated_kw;
        if farm.running == 0 || !(TELLING.0..TELLING.1).contains(&share) {
            return;
        }
        self.ratios.resize(SECTORS, 0);
        self.rows.resize(SECTORS, 0);
        let miss = (own_ms / implied_ms - 1.0).clamp(-FAR_OFF, FAR_OFF);
        let rows = &mut self.rows[farm.sector];
        *rows = rows.saturating_add(1).min(RATIO_ROWS.0);
        // The neighbours close their share of the same difference.
        let own_share = farm.running as f64 / (farm.running + 1) as f64;
        let step = own_share * miss / (f64::from(*rows) + RATIO_ROWS.1);
        let ratio = (self.ratio(farm.sector) + step).clamp(0.5, 2.0);
        self.ratios[farm.sector] = ((ratio - 1.0) / RATIO_UNIT).round() as i16;
        let seen = self.rows_seen();
        let is_new = seen < RATIO_ROWS.0.into();
        let memory = if is_new { f64::from(seen) + SCATTER_ROWS.1 } else { SCATTER_ROWS.0 };
        follow(&mut self.variance, miss * miss, 1.0 / memory);
    }

    pub fn is_valid(&self) -> bool {
        [0, SECTORS].contains(&self.ratios.len())
            && self.rows.len() == self.ratios.len()
            && (0..SECTORS).all(|sector| self.ratio(sector) > 0.4)
            && (0.0..=1.0).contains(&self.variance)
    }
}
