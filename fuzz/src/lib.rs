//! What the targets share. The CLI is no library, so its importer is compiled into this one.
#![allow(dead_code, unused_imports)]

#[path = "../../client/cli/src/import/mod.rs"]
mod import;
#[path = "../../client/cli/src/output/mod.rs"]
mod output;
#[path = "../../client/cli/src/parse/mod.rs"]
mod parse;
#[path = "../../client/cli/src/words.rs"]
mod words;

use std::io::{Cursor, Write};
use std::sync::LazyLock;

use clap::Parser;
use tokio::runtime::{Builder, Runtime};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: import::Options,
}

pub fn run<T>(work: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<Runtime> =
        LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());
    RUNTIME.block_on(work)
}

/// Reads a file to its last row. It may be refused, but must not panic, hang or fill the memory.
pub fn read(bytes: &[u8]) {
    static FLAGS: LazyLock<Flags> =
        LazyLock::new(|| Flags::parse_from(["fuzz", "--time-zone", "Europe/Paris"]));
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    let files = [file.path().to_owned()];
    let read = FLAGS.options.read(&files, &[import::TIME], import::Naming::AsWritten);
    let Ok(imported) = run(read) else { return };
    for piece in imported.series.iter().flat_map(|series| imported.pieces(series)).flatten() {
        assert!(piece.columns().all(|(_, values)| values.len() == piece.len()));
    }
}

/// An `.xlsx` with this XML as its one sheet.
pub fn workbook(sheet: &[u8]) -> Vec<u8> {
    let members: [(&str, &[u8]); _] = [
        ("[Content_Types].xml", b"<Types/>"),
        ("_rels/.rels", br#"<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/></Relationships>"#),
        ("xl/workbook.xml", br#"<workbook><sheets><sheet name="a" sheetId="1" r:id="a"/></sheets></workbook>"#),
        ("xl/_rels/workbook.xml.rels", br#"<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/sheet1.xml"/></Relationships>"#),
        ("xl/sharedStrings.xml", b"<sst><si><t>time</t></si><si><t>power_kw</t></si></sst>"),
        ("xl/styles.xml", br#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#),
        ("xl/worksheets/sheet1.xml", sheet),
    ];
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let mut archive = zip::ZipWriter::new(Cursor::new(vec![]));
    for (name, bytes) in members {
        archive.start_file(name, stored).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}
