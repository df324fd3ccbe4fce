//! `report.html`: one file with no script, which loads nothing.

// What it tells.

mod cleaning;
mod map_figures;
mod result;
mod standing;

// Its parts, in order.
mod balance;
mod curves;
mod events;
mod farm;
mod health;
mod map;
mod record;
mod tables;
mod trend;
mod turbine;

// What they are drawn with.
mod axis;
mod kinds;
mod palette;
mod plot;
mod wording;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use gustline_sdk::Client;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use self::axis::Axis;
pub use self::cleaning::Verdicts;
pub use self::map_figures::MapFigures;
use self::plot::Plot;
use self::result::Detail;
pub use self::result::{TurbineResult, cost_kwh};
use crate::output::inert;
use crate::output::progress::bar;

pub const FILE: &str = "report.html";
/// Were any text to escape its quoting, it could still neither run nor fetch.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

pub fn make_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .with_context(|| format!("cannot make the folder {}", folder.display()))
}

/// `left_out` says why other turbines are not in it.
pub async fn write(
    client: &Client,
    results: &[TurbineResult],
    maps: &[MapFigures],
    left_out: &[String],
    folder: &Path,
) -> Result<()> {
    let mut ranked: Vec<_> = results.iter().collect();
    ranked.sort_by(|a, b| b.lost_mwh().total_cmp(&a.lost_mwh()));
    let bar = bar("drawing", ranked.len() as u64);
    let mut sections = vec![];
    for (place, result) in ranked.iter().enumerate() {
        let detail = Detail::of(client, result).await.with_context(|| result.id.clone())?;
        sections.push(turbine::section(place, result, &detail));
        bar.inc(1);
    }
    let title = farm::title(&ranked);
    let body = html! {
        main {
            (farm::section(&title, &ranked, maps, left_out))
            @for section in sections { (section) }
        }
        (farm::footer())
    };
    save(&title, body, &folder.join(FILE))
}

/// Draws a preview of cleaning, and gives the file's path.
pub fn write_cleaning(id: &str, verdicts: &Verdicts, folder: &Path) -> Result<PathBuf> {
    make_folder(folder)?;
    let axis = |(name, title)| {
        Axis::around(title, verdicts.rows.column(name).unwrap_or_default().iter().copied())
    };
    let mut plot = Plot::new((1100.0, 620.0), axis(curves::WIND), axis(curves::POWER));
    let path = folder.join("cleaning.html");
    verdicts.draw(&mut plot);
    let figure = plot.figure(
        "Stored rows, by what cleaning makes of them",
        "Rows without a wind speed or a power are not drawn.",
    );
    let title = inert(id);
    save(&title, html! { main { p.eyebrow { "Cleaning preview" } h1 { (title) } (figure) } }, &path)
        .map(|()| path)
}

fn save(title: &str, body: Markup, path: &Path) -> Result<()> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (title) " · Gustline" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { (body) }
        }
    };
    std::fs::write(path, page.into_string())
        .with_context(|| format!("cannot write {}", path.display()))
}
