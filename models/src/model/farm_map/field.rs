//! The one process of a farm, with a squared-exponential kernel.
//!
//! It is fitted to (power − response)/scatter. Its coordinates are the turbine's position, its local
//! wind, and each reference's difference from that, whose pattern tells where the wakes lie.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::references::{References, Screened};
use super::response::Response;
use crate::error::{Result, ensure_valid};
use crate::math::gp::{self, Hyperparameters, Kernel, Points, Posterior, Sums, Whitener, column};
use crate::math::{gather, stats};
use crate::progress::Progress;

const RESPONSE_ROWS: usize = 20_000;
/// These count the rows of all turbines together.
const TUNING_ROWS: usize = 6000;
const FITTING_ROWS: usize = 200_000;
const TUNING_POINTS: usize = 64;
const INDUCING_POINTS: usize = 256;
/// Neighbouring rows and turbines share their errors, so one of these many counts as one.
const TEMPERINGS: [f64; 5] = [1.0, 8.0, 64.0, 512.0, 8192.0];
/// The coordinates before the references'.
const OWN_COORDINATES: usize = 3;

/// What a field is learnt from.
pub(crate) struct TrainingSet<'a> {
    pub references: &'a References,
    pub screened: &'a Screened,
    pub positions_m: &'a [[f64; 2]],
    pub rated_kw: Vec<f64>,
    pub powers: &'a [Vec<f64>],
    pub seed: u64,
    pub progress: &'a dyn Progress,
}

/// For each turbine, some of its slots.
pub(crate) type Slots = Vec<Vec<usize>>;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Field {
    positions_m: Vec<[f64; 2]>,
    responses: Vec<Response>,
    posterior: Posterior,
}

/// What is expected of one turbine in some slots; NaN where no reference is believed.
pub(crate) struct Expected {
    pub local_ms: Vec<f64>,
    pub power_kw: Vec<f64>,
    /// What unseen winds and missing references add to the usual scatter, kW².
    pub doubt: Vec<f64>,
}

fn points(position_m: [f64; 2], local_ms: &[f64], winds: Vec<Vec<f64>>) -> Points {
    let differences = winds
        .into_iter()
        .map(|own| own.iter().zip(local_ms).map(|(wind, local)| wind - local).collect());
    let own = [
        vec![position_m[0] / 1000.0; local_ms.len()],
        vec![position_m[1] / 1000.0; local_ms.len()],
        local_ms.iter().map(|ms| ms / 3.0).collect(),
    ];
    Points { coordinates: own.into_iter().chain(differences).collect() }
}

impl TrainingSet<'_> {
    /// The winds and the powers in up to `most` of a turbine's slots, without those that have no wind.
    fn rows(&self, turbine: usize, slots: &[usize], most: usize) -> (Vec<Vec<f64>>, Vec<f64>) {
        // Each turbine's are taken at other times, so that few rows still see much weather.
        let shift = slots.len() / most.max(1) * turbine / self.powers.len();
        let slots: Vec<_> = stats::thinned(slots.len(), most)
            .into_iter()
            .map(|at| slots[(at + shift) % slots.len()])
            .collect();
        let filled = self.references.fill(self.screened, &slots, turbine);
        let known: Vec<_> = (0..slots.len()).filter(|&row| filled.present[row] != 0).collect();
        (
            filled.winds.iter().map(|own| gather(own, &known)).collect(),
            gather(&self.powers[turbine], &gather(&slots, &known)),
        )
    }

    fn responses(&self, slots: &Slots) -> Result<Vec<Response>> {
        let fit = |(turbine, slots): (usize, &Vec<usize>)| {
            self.progress.proceed()?;
            let (winds, powers) = self.rows(turbine, slots, RESPONSE_ROWS);
            Response::fit(
                &winds,
                &powers,
                self.references.place_of(turbine),
                self.rated_kw[turbine],
            )
        };
        slots.par_iter().enumerate().map(fit).collect()
    }

    fn sample(&self, responses: &[Response], slots: &Slots, most: usize) -> (Points, Vec<f64>) {
        let mut all = Points { coordinates: vec![vec![]; OWN_COORDINATES + self.references.len()] };
        let mut targets = vec![];
        for (turbine, response) in responses.iter().enumerate() {
            let (winds, powers) = self.rows(turbine, &slots[turbine], most / slots.len());
            let local = response.local_ms(&winds);
            targets.extend(
                local
                    .iter()
                    .zip(powers)
                    .map(|(&ms, kw)| (kw - response.power_kw.at(ms)) / response.scatter_kw.at(ms)),
            );
            let own = points(self.positions_m[turbine], &local, winds);
            all.coordinates.iter_mut().zip(own.coordinates).for_each(|(all, own)| all.extend(own));
        }
        (all, targets)
    }

    fn whitener(&self, responses: &[Response], slots: &Slots) -> Result<Whitener> {
        let (points, targets) = self.sample(responses, slots, TUNING_ROWS);
        let count = self.references.len();
        if targets.is_empty() {
            return Err(crate::error::Error::UnfitData(
                "no reference has a wind speed at the times of the normal rows".to_owned(),
            ));
        }
        let lengths = [vec![1.0; OWN_COORDINATES], vec![(count as f64).sqrt(); count]].concat();
        let start = Hyperparameters::initial(Kernel::SquaredExponential, lengths);
        let ties = [vec![0, 0, 1], vec![2; count]].concat();
        let inducing = gp::choose_inducing(&start, &points, TUNING_POINTS, self.seed);
        let evidence =
            |hyper: &Hyperparameters| gp::sparse_evidence(hyper, &inducing, &points, &targets);
        let hyper = gp::maximise(&start, &ties, targets.len(), self.progress, &evidence)?;
        Whitener::new(&hyper, &gp::choose_inducing(&hyper, &points, INDUCING_POINTS, self.seed))
    }

    /// The field of all `slots`; and for each of two `halves` of them, that of the other.
    pub fn learn(&self, slots: &Slots, halves: [&Slots; 2]) -> Result<[Field; 3]> {
        self.progress.enter("fitting", 0.3)?;
        let parts = [slots, halves[1], halves[0]];
        let responses =
            [self.responses(parts[0])?, self.responses(parts[1])?, self.responses(parts[2])?];
        let whitener = self.whitener(&responses[0], slots)?;
        self.progress.enter("fitting", 0.45)?;
        let sums_of = |part: usize| {
            let (points, targets) = self.sample(
                &responses[part],
                parts[part],
                FITTING_ROWS / if part == 0 { 1 } else { 2 },
            );
            whitener.whitened(&whitener.sums(&points, column(&targets)))
        };
        let sums: Vec<Sums> = (0..3).into_par_iter().map(sums_of).collect();
        let mut errors = [0.0; TEMPERINGS.len()];
        for (part, half) in [1, 2].into_iter().zip(halves) {
            self.progress.proceed()?;
            let (points, targets) = self.sample(&responses[part], half, 4 * TUNING_ROWS);
            for (error, tempering) in errors.iter_mut().zip(TEMPERINGS) {
                let weights = whitener.weights(&sums[part], 0, tempering, &[whitener.size()])?;
                *error += (whitener.means(&points, weights.as_ref()) - column(&targets))
                    .squared_norm_l2();
            }
        }
        let best = errors
            .into_iter()
            .zip(TEMPERINGS)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(1.0, |(_, tempering)| tempering);
        let field = |part: usize| {
            let posterior = whitener.posterior(&sums[part], 0, best, whitener.size())?;
            Ok(Field {
                positions_m: self.positions_m.to_vec(),
                responses: responses[part].clone(),
                posterior,
            })
        };
        Ok([field(0)?, field(1)?, field(2)?])
    }
}

impl Field {
    pub fn expect(
        &self,
        references: &References,
        screened: &Screened,
        slots: &[usize],
        turbine: usize,
    ) -> Expected {
        let response = &self.responses[turbine];
        let filled = references.fill(screened, slots, turbine);
        let local_ms = response.local_ms(&filled.winds);
        let wind_variances = references.variances(&response.weights, &filled.present);
        let (means, variances) =
            self.posterior.predict(&points(self.positions_m[turbine], &local_ms, filled.winds));
        let (low, high) = stats::extent(response.power_kw.points().map(|(_, kw)| kw));
        let one = |(row, &ms): (usize, &f64)| {
            let scatter = response.scatter_kw.at(ms);
            let power = (response.power_kw.at(ms) + scatter * means[row]).max(low).min(high);
            let doubt = scatter * scatter * variances[row]
                + response.slope(ms).powi(2) * wind_variances[row];
            if ms.is_nan() { (f64::NAN, f64::NAN) } else { (power, doubt) }
        };
        let (power_kw, doubt) = local_ms.iter().enumerate().map(one).unzip();
        Expected { local_ms, power_kw, doubt }
    }

    pub fn memory_bytes(&self) -> usize {
        self.posterior.memory_bytes()
    }

    pub fn check(&self, turbines: usize, references: usize) -> Result<()> {
        let fits = self.responses.iter().all(|own| own.weights.len() == references);
        ensure_valid(
            fits && self.responses.len() == turbines && self.positions_m.len() == turbines,
            "farm map",
        )?;
        self.responses
            .iter()
            .try_for_each(|own| own.power_kw.check().and(own.scatter_kw.check()))?;
        self.posterior.check(OWN_COORDINATES + references)
    }
}
