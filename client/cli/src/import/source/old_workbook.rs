//! Opening an `.xls` workbook. Its reader holds every sheet in memory, with a copy of a shared text
//! or formula in each cell that uses it, so what those come to is added up first.

use std::collections::HashSet;
use std::fs::File;
use std::io::{BufReader, Read, Seek};

use anyhow::{Context, Result, ensure};
use calamine::{Xls, XlsOptions};

use crate::import::faults::NoTable;

const MOST_BYTES: usize = 128 << 20;
/// Blank ones among the used count too.
const MOST_CELLS: usize = 8 << 20;
const DAMAGED: &str = "the workbook is damaged";

// The kinds of record that matter here, from [MS-XLS].
const FORMULA: u16 = 0x0006;
const PASSWORD: u16 = 0x002f;
const CONTINUE: u16 = 0x003c;
const SHEET: u16 = 0x0085;
const SHARED_TEXTS: u16 = 0x00fc;
const TEXT_CELL: u16 = 0x00fd;
const ARRAY_FORMULA: u16 = 0x0221;
const SHARED_FORMULA: u16 = 0x04bc;

fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> + Clone {
    std::iter::from_fn(move || {
        let (&[a, b, c, d], rest) = stream.split_first_chunk()?;
        let (body, rest) = rest.split_at_checked(u16::from_le_bytes([c, d]).into())?;
        stream = rest;
        Some((u16::from_le_bytes([a, b]), body))
    })
}

/// The characters of the longest shared text. `parts` are the table's record, and those that continue it.
fn longest_text<'a>(mut parts: impl Iterator<Item = &'a [u8]>) -> usize {
    let mut rest = parts.next().and_then(|first| first.get(8..)).unwrap_or_default();
    let mut longest = 0;
    let mut pass_one = || {
        if rest.is_empty() {
            rest = parts.next()?;
        }
        let mut number = |bytes: usize| {
            let digits = rest.split_off(..bytes)?;
            Some(digits.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
        };
        let mut characters = number(2)?;
        let flags = number(1)?;
        longest = longest.max(characters);
        let runs = if flags & 8 == 0 { 0 } else { number(2)? };
        let mut other_bytes = 4 * runs + if flags & 4 == 0 { 0 } else { number(4)? };
        let mut width = 1 + (flags & 1);
        // Each record that a text goes on in says again how wide its characters are.
        while characters * width > rest.len() {
            characters -= rest.len() / width;
            rest = parts.next()?;
            width = 1 + usize::from(rest.split_off_first()? & 1);
        }
        other_bytes += characters * width;
        while other_bytes > rest.len() {
            other_bytes -= rest.len();
            rest = parts.next()?;
        }
        rest.split_off(..other_bytes)
    };
    while pass_one().is_some() {}
    longest
}

pub fn open(mut file: File) -> Result<Xls<BufReader<File>>> {
    let other = || {
        NoTable(
            "this is an encrypted workbook or another Office file; save it as plain xlsx or CSV"
                .to_owned(),
        )
    };
    let mut stream = vec![];
    let mut folder = cfb::CompoundFile::open(BufReader::new(&file)).context(DAMAGED)?;
    let name =
        ["/Workbook", "/Book"].into_iter().find(|name| folder.is_stream(name)).ok_or_else(other)?;
    folder
        .open_stream(name)?
        .take(MOST_BYTES as u64 + 1)
        .read_to_end(&mut stream)
        .context(DAMAGED)?;
    let all = records(&stream);
    let of_kind =
        |wanted: u16| all.clone().filter(move |&(kind, _)| kind == wanted).map(|(_, body)| body);
    ensure!(of_kind(PASSWORD).next().is_none(), other());
    let mut starts = HashSet::new();
    ensure!(of_kind(SHEET).all(|body| starts.insert(body.get(..4))), DAMAGED);

    let texts = all.clone().skip_while(|&(kind, _)| kind != SHARED_TEXTS).enumerate();
    let texts = texts.take_while(|&(place, (kind, _))| place == 0 || kind == CONTINUE);
    let text_bytes = of_kind(TEXT_CELL).count() * longest_text(texts.map(|(_, (_, body))| body));
    let formula = of_kind(SHARED_FORMULA).chain(of_kind(ARRAY_FORMULA)).map(<[u8]>::len).max();
    let formula_bytes = of_kind(FORMULA).count() * formula.unwrap_or(0);
    ensure!(
        stream.len().max(text_bytes).max(formula_bytes) <= MOST_BYTES,
        "the workbook holds more than can be kept in memory; save it as xlsx or CSV"
    );
    file.rewind()?;
    let mut options = XlsOptions::default();
    options.max_cells = MOST_CELLS as _;
    Xls::new_with_options(BufReader::new(file), options)
        .context("the workbook is damaged, or too large to keep in memory")
}
