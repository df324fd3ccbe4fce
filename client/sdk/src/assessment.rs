//! A stored period's scores, events and energy balance.

use std::collections::BTreeMap;

use crate::client::call;
use crate::joining::go_on;
use crate::v1::assessment_service_client::AssessmentServiceClient as Assessments;
use crate::v1::{AssessFarmRequest, AssessFarmResponse, HealthRows};
use crate::{Client, Result};

impl Client {
    /// Assesses stored rows and stores nothing, with one message for each turbine, in order of
    /// name. A turbine that fails has its error in its summary.
    pub async fn assess_farm(&self, request: AssessFarmRequest) -> Result<Vec<AssessFarmResponse>> {
        let mut messages = call!(self, Assessments.assess_farm, request).await?;
        let mut turbines = BTreeMap::<_, AssessFarmResponse>::new();
        while let Some(next) = messages.message().await? {
            match turbines.get_mut(&next.turbine) {
                Some(whole) => join(whole, next),
                None => drop(turbines.insert(next.turbine.clone(), next)),
            }
        }
        Ok(turbines.into_values().collect())
    }
}

fn join(whole: &mut AssessFarmResponse, next: AssessFarmResponse) {
    if let Some(rows) = next.rows {
        whole.rows.get_or_insert_default().append(rows);
    }
    if let Some(predictions) = &next.predictions {
        whole.predictions.get_or_insert_default().target.clone_from(&predictions.target);
    }
    go_on!(whole, next.predictions { expected, lower, upper, curve_lower, curve_upper, status });
    go_on!(whole, next.scores { residual, z_score, p_value, anomaly_score, operating_state, potential_kw, potential_source });
    match (&mut whole.health, next.health) {
        (Some(health), Some(next)) => join_health(health, next),
        (health, next) => *health = health.take().or(next),
    }
    whole.events.extend(next.events);
    whole.parts.extend(next.parts);
    whole.summary = next.summary;
}

fn join_health(whole: &mut HealthRows, mut next: HealthRows) {
    whole.time_unix_ms.extend(next.time_unix_ms);
    let shares = whole.scores.iter_mut().flat_map(|scores| &mut scores.shares);
    for (share, more) in shares.zip(next.scores.iter_mut().flat_map(|scores| &mut scores.shares)) {
        share.values.append(&mut more.values);
    }
    go_on!(whole, next.scores { deviation, anomaly_score, onset, running_sum });
}
