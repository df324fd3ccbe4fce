//! The small cases that `tests/reference/methods.py` has other libraries work out.

use serde_json::Value;

pub struct Case(Value);

pub fn case(name: &str) -> Case {
    let all: Value = serde_json::from_str(include_str!("../tests/reference/methods.json")).unwrap();
    Case(all[name].clone())
}

impl Case {
    pub fn numbers(&self, key: &str) -> Vec<f64> {
        serde_json::from_value(self.0[key].clone()).unwrap()
    }

    pub fn columns(&self, key: &str) -> Vec<Vec<f64>> {
        serde_json::from_value(self.0[key].clone()).unwrap()
    }

    pub fn points(&self) -> Vec<[f64; 2]> {
        let columns = self.columns("x");
        columns[0].iter().zip(&columns[1]).map(|(&x, &y)| [x, y]).collect()
    }
}

#[track_caller]
pub fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64) {
    assert_eq!(found.len(), wanted.len());
    for (at, (found, wanted)) in found.iter().zip(wanted).enumerate() {
        assert!((found - wanted).abs() <= tolerance, "at {at}: {found} for {wanted}");
    }
}
