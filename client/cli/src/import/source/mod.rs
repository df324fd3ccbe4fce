//! From a file to the tables in it, by its content and whatever its name says.

mod encoding;
mod inflation;
mod old_workbook;
mod panics;
mod workbook;

use std::cell::Cell;
use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::Encoding;
use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

pub use self::inflation::Inflation;
use self::workbook::Workbook;
use super::faults::NoTable;
use crate::output::progress;

/// Enough for a workbook in a zip archive in gzip.
const MOST_LAYERS: usize = 3;
const MOST_MEMBERS: usize = 100_000;
/// A tar archive's reader holds what lies between two members in memory.
const TAR_HEADER_BYTES: u64 = 1 << 20;

/// How some forms that are not read begin, and what to do about them.
const OTHER_FORMS: [(usize, &[u8], &str); 6] = [
    (0, b"\x28\xb5\x2f\xfd", "packed with zstd; unpack it"),
    (0, b"\xfd7zXZ", "packed with xz; unpack it"),
    (0, b"7z\xbc\xaf", "a 7z archive; unpack it"),
    (0, b"Rar!\x1a", "a RAR archive; unpack it"),
    (4, b"1AY&SY", "packed with bzip2; unpack it"),
    (0, b"%PDF", "a PDF, not a table"),
];

pub type Bytes<'a> = Box<dyn Read + 'a>;

pub enum Content<'a> {
    /// UTF-8 with plain line ends, unless it is in a legacy code page that nobody named.
    Text(Bytes<'a>),
    Parquet(File),
}

/// A file, a member of an archive, or a sheet.
#[derive(Debug, Clone)]
pub struct Part {
    file: String,
    within: Vec<String>,
    /// What to call its turbine if it names none.
    pub stem: String,
    /// The code page that its text was found to be in, if nobody named one and it is not Western.
    pub guessed: Option<&'static Encoding>,
}

impl Part {
    fn inner(&self, name: &str, stem: String) -> Self {
        Self { within: [&self.within[..], &[name.to_owned()]].concat(), stem, ..self.clone() }
    }

    /// Says where in the file an error is.
    pub fn blame(&self, error: anyhow::Error) -> anyhow::Error {
        if self.within.is_empty() { error } else { error.context(self.within.join(": ")) }
    }
}

impl fmt::Display for Part {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", self.file)?;
        self.within.iter().try_for_each(|name| write!(out, ": {name}"))
    }
}

pub fn name_of(path: &Path) -> String {
    if path == "-" { "stdin".to_owned() } else { path.display().to_string() }
}

/// A file's name without its folders and endings.
fn stem(name: &str) -> String {
    let name = name.rsplit(['/', '\\']).next().unwrap_or_default().trim_end_matches(".gz");
    Path::new(name).file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

pub fn stem_of(path: &Path) -> String {
    stem(&name_of(path))
}

/// The first bytes, and a reader that still gives them.
pub fn peek(mut reader: Bytes<'_>, bytes: usize) -> io::Result<(Vec<u8>, Bytes<'_>)> {
    let mut head = vec![];
    reader.by_ref().take(bytes as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

fn is_hidden(member: &str) -> bool {
    member.split('/').any(|step| step == "__MACOSX" || step.len() > 2 && step.starts_with('.'))
}

type Visitor<'a> = &'a mut dyn FnMut(&Part, Result<Content>) -> Result<()>;

/// Gives each part's content, or why it has none. `-` is standard input.
pub fn visit(path: &Path, encoding: Option<&'static Encoding>, visitor: Visitor) -> Result<()> {
    let file = name_of(path);
    let inflation = Inflation::default();
    let part = Part { stem: stem(&file), file, within: vec![], guessed: None };
    let mut unpacking = Unpacking { inflation: &inflation, encoding, visitor };
    if path == "-" {
        let bytes = inflation.packed(io::stdin());
        return panics::caught(|| unpacking.open(&part, Box::new(bytes), None, 0));
    }
    let file = File::open(path)?;
    let about = file.metadata()?;
    ensure!(!about.is_dir(), "this is a folder; name the files in it");
    let seekable = about.is_file().then(|| file.try_clone()).transpose()?;
    let bytes = progress::bar("reading", about.len()).wrap_read(inflation.packed(file));
    panics::caught(|| unpacking.open(&part, Box::new(bytes), seekable, 0))
}

struct Unpacking<'a> {
    inflation: &'a Inflation,
    encoding: Option<&'static Encoding>,
    visitor: Visitor<'a>,
}

impl Unpacking<'_> {
    /// `file` holds the same bytes, if they lie on disk as they are.
    fn open(&mut self, part: &Part, bytes: Bytes, file: Option<File>, layers: usize) -> Result<()> {
        ensure!(layers <= MOST_LAYERS, "it is packed over {MOST_LAYERS} times; unpack it");
        let (head, bytes) = peek(bytes, 512)?;
        let begins = |at: usize, with: &[u8]| head.get(at..).is_some_and(|on| on.starts_with(with));
        let content = if begins(0, b"\x1f\x8b") {
            let inner = self.inflation.unpacked(MultiGzDecoder::new(bytes));
            return self.open(part, Box::new(inner), None, layers + 1);
        } else if begins(0, b"PK\x03\x04") || begins(0, b"PK\x05\x06") {
            let file = self.on_disk(bytes, file)?;
            return self.open_zip(part, file, layers);
        } else if begins(257, b"ustar") {
            return self.open_tar(part, bytes, layers);
        } else if begins(0, b"\xd0\xcf\x11\xe0") {
            match Workbook::open_old(&self.on_disk(bytes, file)?) {
                Ok(book) => return self.open_sheets(part, book),
                Err(error) => Err(error),
            }
        } else if begins(0, b"PAR1") {
            Ok(Content::Parquet(self.on_disk(bytes, file)?))
        } else if let Some((.., what)) = OTHER_FORMS.iter().find(|(at, with, _)| begins(*at, with))
        {
            Err(NoTable(format!("this is {what}")).into())
        } else {
            let (head, bytes) = peek(bytes, encoding::SAMPLE_BYTES)?;
            let guessed = encoding::east_asian(&head).filter(|_| self.encoding.is_none());
            let text = encoding::decoded(&head, bytes, self.encoding.or(guessed));
            return (self.visitor)(&Part { guessed, ..part.clone() }, text.map(Content::Text));
        };
        (self.visitor)(part, content)
    }

    /// Zip and Parquet are read from their ends.
    fn on_disk(&self, mut bytes: Bytes, file: Option<File>) -> Result<File> {
        let mut file = match file {
            Some(file) => {
                self.inflation.add_packed(file.metadata()?.len());
                file
            }
            None => {
                let mut file = crate::import::spool::temporary_file()?;
                io::copy(&mut bytes, &mut file)?;
                file
            }
        };
        file.rewind()?;
        Ok(file)
    }

    fn open_zip(&mut self, part: &Part, file: File, layers: usize) -> Result<()> {
        let mut archive = ZipArchive::new(BufReader::new(&file))
            .context("the zip archive or workbook is damaged or cut short")?;
        ensure!(archive.len() <= MOST_MEMBERS, "it has over {MOST_MEMBERS} members; split it");
        let mut members = vec![];
        let mut declared = 0_u64;
        for index in 0..archive.len() {
            let member = archive.by_index_raw(index)?;
            ensure!(!member.encrypted(), "it has a password; unpack it");
            declared = declared.saturating_add(member.size());
            members.extend(member.is_file().then_some((member.name()?.into_owned(), index)));
        }
        self.inflation.foresee(declared)?;
        let holds = |wanted: &str| members.iter().any(|(name, _)| name == wanted);
        if holds("xl/workbook.bin") || holds("content.xml") {
            bail!("this is an xlsb or OpenDocument workbook; save it as xlsx or CSV");
        }
        if holds("xl/workbook.xml") {
            // The workbook's reader trusts what it unpacks, and an archive may lie about sizes.
            for (name, index) in members {
                workbook::check_member(&name, self.inflation.unpacked(archive.by_index(index)?))?;
            }
            return self.open_sheets(part, Workbook::open(&file)?);
        }
        members.retain(|(name, _)| !is_hidden(name));
        members.sort();
        for (name, index) in members {
            let bytes = self.inflation.unpacked(archive.by_index(index).context(name.clone())?);
            self.open(&part.inner(&name, stem(&name)), Box::new(bytes), None, layers + 1)?;
        }
        Ok(())
    }

    /// Its members come in the order in which they were packed.
    fn open_tar(&mut self, part: &Part, bytes: Bytes, layers: usize) -> Result<()> {
        const DAMAGED: &str = "the tar archive is damaged or cut short";
        let allowed = Cell::new(TAR_HEADER_BYTES);
        let mut archive = tar::Archive::new(inflation::Counted(bytes, |read| {
            let left = allowed.get().checked_sub(read).ok_or(io::ErrorKind::InvalidData)?;
            allowed.set(left);
            Ok(())
        }));
        for (count, member) in archive.entries().context(DAMAGED)?.enumerate() {
            ensure!(count < MOST_MEMBERS, "it has over {MOST_MEMBERS} members; split it");
            let member = member.context(DAMAGED)?;
            let name =
                String::from_utf8_lossy(&member.path_bytes()).trim_start_matches("./").to_owned();
            let kind = member.header().entry_type();
            ensure!(!kind.is_gnu_sparse(), "{name} is a sparse file; unpack the archive");
            let size = member.size();
            allowed.set(size.saturating_add(TAR_HEADER_BYTES));
            let mut member = member.take(size);
            if kind.is_file() && !is_hidden(&name) {
                self.open(
                    &part.inner(&name, stem(&name)),
                    Box::new(&mut member),
                    None,
                    layers + 1,
                )?;
            }
            io::copy(&mut member, &mut io::sink())?;
            ensure!(member.limit() == 0, DAMAGED);
        }
        Ok(())
    }

    fn open_sheets(&mut self, part: &Part, mut book: Workbook<'_>) -> Result<()> {
        let sheets = book.sheets();
        for name in &sheets {
            let is_unnamed = sheets.len() == 1 || workbook::is_default_name(name);
            let stem = if is_unnamed { &part.stem } else { name };
            let text = book.as_text(name, self.inflation).with_context(|| name.clone())?;
            (self.visitor)(&part.inner(name, stem.clone()), Ok(Content::Text(Box::new(text))))?;
        }
        Ok(())
    }
}
