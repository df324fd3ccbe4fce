//! Finding events and served versions among many turbines.

use gustline_sdk::v1::{
    EventCause, ListEventsRequest, ListServedVersionsRequest, MonitorRequest, Rows,
    SearchEventsRequest, Severity, Turbine,
};
use gustline_sdk::{Client, names};

use crate::harness::{Desk, bins, mm82, ready, rows};

#[tokio::test]
async fn events_are_found_by_label_severity_cause_and_whether_they_are_open() {
    let mut desk = Desk::new();
    desk.start_server_with("");
    let client = Client::connect(desk.url("listening")).await.unwrap();
    // T1 stands still to the end, and T2 runs again.
    for (id, owner) in [("T1", "a"), ("T2", "b")] {
        ready(&client, id).await;
        let labels = ["owner", "a=b"].map(|key| (key.to_owned(), owner.to_owned())).into();
        let labelled = Turbine { name: names::turbine(id), labels, ..Turbine::default() };
        client.update_turbine(labelled, vec![]).await.unwrap();
        client.upload(id, &Rows { power_kw: vec![0.0; 5 * 144], ..rows(30..35) }).await.unwrap();
    }
    client.upload("T2", &rows(35..37)).await.unwrap();
    client.monitor(MonitorRequest::default()).await.unwrap();
    let all = client.events(ListEventsRequest::default()).await.unwrap();
    let search = async |edit: &dyn Fn(&mut SearchEventsRequest)| {
        let mut request = SearchEventsRequest::default();
        edit(&mut request);
        client.search_events(request).await.unwrap().events
    };
    let (open, closed): (Vec<_>, Vec<_>) = all.iter().cloned().partition(|own| own.open);
    assert!(!open.is_empty() && !closed.is_empty());
    assert_eq!(search(&|own| own.open = Some(true)).await, open);
    assert_eq!(search(&|own| own.open = Some(false)).await, closed);

    let second: Vec<_> = all.iter().filter(|own| own.turbine == "turbines/T2").cloned().collect();
    assert_eq!(search(&|own| own.labels = vec!["owner=b".into()]).await, second);
    assert_eq!(search(&|own| own.labels = vec!["a=b=b".into()]).await, second);
    assert_eq!(search(&|own| own.labels = vec!["own".into()]).await, []);
    assert_eq!(search(&|own| own.parent = "turbines/T2".into()).await, second);
    assert_eq!(search(&|own| own.labels = vec!["owner".into()]).await, all);
    assert_eq!(search(&|own| own.labels = vec!["owner=b".into(), "site".into()]).await, []);

    for severity in [Severity::Low, Severity::Medium, Severity::High] {
        let wanted: Vec<_> = all.iter().filter(|own| own.severity() == severity).cloned().collect();
        assert_eq!(search(&|own| own.severities = vec![severity.into()]).await, wanted);
    }
    assert_eq!(search(&|own| own.causes = all.iter().map(|own| own.cause).collect()).await, all);
    assert_eq!(search(&|own| own.causes = vec![EventCause::Yaw.into()]).await, []);
    let listed = desk.json("events --open --label owner=a");
    assert_eq!(listed.as_array().unwrap().len(), open.len());
}

#[tokio::test]
async fn one_listing_gives_each_served_version_and_the_turbines_without_one() {
    let mut desk = Desk::new();
    desk.start_server_with("");
    let client = Client::connect(desk.url("listening")).await.unwrap();
    ready(&client, "T1").await;
    client.train(bins("T1")).await.unwrap();
    client.create_turbine("T2", mm82()).await.unwrap();
    let found = client.served_versions(ListServedVersionsRequest::default()).await.unwrap();
    let [served, untrained] = &found[..] else { panic!("{found:?}") };
    let version = client.version("turbines/T1").await.unwrap();
    assert_eq!((&served.version, served.latest_version), (&version.name, 2));
    assert_eq!(served.held_out, version.report.unwrap().held_out.unwrap().overall);
    assert!(served.create_time == version.create_time && served.age.is_some());
    assert_eq!(
        (&*untrained.turbine, &*untrained.version, untrained.age),
        ("turbines/T2", "", None)
    );
    let listed = desk.json("model served");
    assert_eq!((listed[0]["version"].as_i64(), listed[1]["version"].as_i64()), (Some(1), None));
}
