//! The body of a webhook's message, for a program or for a chat.

use gustline_models::{Cause, EventKind};
use prost::{Message, Name};
use serde::Serialize;
use serde_json::{Value, json};

use crate::api::convert::events::logged;
use crate::api::{POOL, to_json};
use crate::registry::{ChangeKind, EventChange, Style};
use crate::{Error, Result, clock};

/// As the API's users know it, such as `no_data`.
fn word(value: impl Serialize) -> String {
    json!(value).as_str().unwrap_or_default().to_owned()
}

pub(super) fn of_change(change: &EventChange, style: Style) -> Result<String> {
    if style != Style::Json {
        return Ok(for_chat(style, &title(change), &details(change)));
    }
    let event = logged(&change.turbine.id, &change.event);
    let described = POOL.get_message_by_name(&gustline_proto::v1::Event::full_name());
    let text = to_json(
        described.ok_or_else(|| Error::internal("Event has no descriptor"))?,
        &event.encode_to_vec(),
    )?;
    let data: Value = serde_json::from_slice(&text).map_err(Error::internal)?;
    Ok(envelope(&format!("event.{}", word(change.kind)), change.time_ms, data))
}

pub(super) fn test(style: Style) -> String {
    match style {
        Style::Json => envelope("webhook.test", clock::now_ms(), json!({})),
        _ => for_chat(style, "A test from Gustline", "This webhook works."),
    }
}

fn envelope(kind: &str, time_ms: i64, data: Value) -> String {
    json!({"type": kind, "timestamp": clock::describe(time_ms), "data": data}).to_string()
}

/// All that a phone shows before it is unlocked.
fn title(change: &EventChange) -> String {
    let event = &change.event.event;
    let farm = match change.turbine.definition.farm.as_str() {
        "" => String::new(),
        farm => format!(" ({farm})"),
    };
    let kind = word(event.kind).replace('_', " ");
    let start = format!("{}{farm}: {kind} {}", change.turbine.id, word(change.kind));
    let severity = word(event.severity);
    match event.kind {
        _ if change.kind == ChangeKind::Withdrawn => {
            format!("{start} after late or corrected rows")
        }
        EventKind::NoData if event.at_risk_kwh > 0.0 => {
            format!("{start}, {severity}, {:.0} kWh at risk", event.at_risk_kwh)
        }
        _ if event.lost_kwh > 0.0 => format!("{start}, {severity}, {:.0} kWh lost", event.lost_kwh),
        _ => format!("{start}, {severity}"),
    }
}

fn details(change: &EventChange) -> String {
    let event = &change.event.event;
    let until = if event.is_open { "and still at" } else { "until" };
    let cause = match event.cause {
        Cause::Unknown => String::new(),
        cause => format!(" Probable cause: {}.", word(cause).replace('_', " ")),
    };
    let [start, end] = [event.start_ms, event.end_ms].map(clock::describe);
    format!("Event {}, from {start} {until} {end}.{cause} {}", change.event.number, event.evidence)
}

/// Ids and a controller's messages are users' text, and must not become links or mentions.
fn for_chat(style: Style, title: &str, details: &str) -> String {
    if style == Style::Slack {
        let text = format!("{title}\n{details}")
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;");
        return json!({"text": text, "mrkdwn": false, "parse": "none", "unfurl_links": false})
            .to_string();
    }
    // Unlike a TextBlock, a TextRun is never read as Markdown.
    let block = |text: &str, weight| json!({"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, "weight": weight}]});
    let card = json!({"type": "AdaptiveCard", "version": "1.2", "body": [block(title, "Bolder"), block(details, "Default")]});
    let attachment = json!({"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": null, "content": card});
    json!({"type": "message", "attachments": [attachment]}).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_user_s_text_is_no_markup_in_a_chat() {
        let text = "<!channel> & [pay](http://x)";
        let slack: Value = serde_json::from_str(&for_chat(Style::Slack, text, "")).unwrap();
        assert_eq!(slack["text"], "&lt;!channel&gt; &amp; [pay](http://x)\n");
        assert_eq!(slack["mrkdwn"], false);
        let teams: Value = serde_json::from_str(&for_chat(Style::Teams, text, "")).unwrap();
        let run = &teams["attachments"][0]["content"]["body"][0]["inlines"][0];
        assert_eq!((&run["type"], &run["text"]), (&json!("TextRun"), &json!(text)));
    }
}
