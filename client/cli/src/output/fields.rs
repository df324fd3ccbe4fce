//! The service names the field of a request that is at fault. At the command line, that was a flag.

use std::sync::OnceLock;

/// Fields whose flags have other names, of which the running command's first counts. Any other flag is its field's name.
const FLAGS: [(&str, &[&str]); 20] = [
    ("challenge_period", &["challenge"]),
    ("change_time", &["at"]),
    ("cleaning", &["clean"]),
    ("conditions", &["where"]),
    ("excluded_events", &["exclude-events"]),
    ("excluded_periods", &["exclude-period"]),
    ("excluded_sectors", &["exclude-sector"]),
    ("family", &["model", "models"]),
    ("gp", &["gp-method", "kernel", "inducing-points"]),
    ("grace_period", &["grace"]),
    ("labels", &["label"]),
    ("length", &["retrain"]),
    ("method", &["gp-method"]),
    ("model", &["name"]),
    ("period", &["until"]),
    ("replay_time", &["replay-from"]),
    ("resume_token", &["resume"]),
    ("settings", &["setting"]),
    ("start_time", &["from"]),
    ("state_token", &["state"]),
];
/// The messages that hold such fields.
const PARENTS: [&str; 9] =
    ["spec", "turbine", "detection", "gp", "wind", "winds", "monitor", "filter", "batches"];

static OF_COMMAND: OnceLock<Vec<String>> = OnceLock::new();

/// Takes the long flags of the command that runs.
pub fn learn(flags: Vec<String>) {
    OF_COMMAND.get_or_init(|| flags);
}

/// `is_named` says that the word stands before a colon, where even a plain one is a field.
fn flag_for(word: &str, is_named: bool, flags: &[String]) -> Option<String> {
    let mut path: Vec<_> =
        word.split('.').map(|step| step.split('[').next().unwrap_or(step)).collect();
    while path.len() > 1 && PARENTS.contains(&path[0]) {
        path.remove(0);
    }
    let (&field, inside) = path.split_first().filter(|(own, _)| is_named || own.contains('_'))?;
    let own = field.replace('_', "-");
    let others = FLAGS.iter().find(|(name, _)| *name == field).map_or(&[][..], |own| own.1);
    let other = flags.iter().find(|flag| others.contains(&flag.as_str()));
    let flag = other.or_else(|| flags.iter().find(|flag| **flag == own))?;
    Some(
        [format!("--{flag}")]
            .into_iter()
            .chain(inside.iter().map(|&step| step.to_owned()))
            .collect::<Vec<_>>()
            .join(" "),
    )
}

fn with_flags(message: &str, flags: &[String]) -> String {
    let mut is_quoted = false;
    let mut follows_colon = true;
    let word = |piece: &str| {
        let word = piece.trim_end_matches([':', ',', ';']);
        let is_named = piece.ends_with(':') && std::mem::replace(&mut follows_colon, true);
        follows_colon = piece.ends_with(':');
        let flag = flag_for(word, is_named, flags).filter(|_| !is_quoted);
        is_quoted ^= piece.matches('"').count() % 2 == 1;
        flag.map_or_else(|| piece.to_owned(), |flag| flag + &piece[word.len()..])
    };
    message.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

/// An error's message, with the running command's flags in place of their fields.
pub fn as_flags(message: &str) -> String {
    with_flags(message, OF_COMMAND.get().map_or(&[], Vec::as_slice))
}
