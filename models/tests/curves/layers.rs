//! Imports point one way: each layer uses only those that `lib.rs` declares before it.

use std::path::{Path, PathBuf};

fn files_in(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files_in(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// What follows each `crate::` outside comments. A group in braces gives an empty name.
fn imports(source: &str) -> impl Iterator<Item = &str> {
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    let paths = code.flat_map(|line| line.split("crate::").skip(1));
    paths.filter_map(|path| path.split(|c: char| !c.is_alphanumeric() && c != '_').next())
}

#[test]
fn no_layer_imports_from_a_later_one_or_through_the_root() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let contents = std::fs::read_to_string(root.join("lib.rs")).unwrap();
    let declared = contents.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'));
    let layers: Vec<_> = declared.collect();
    assert!(layers.contains(&"data") && layers.contains(&"assess"), "{layers:?}");
    for (place, layer) in layers.iter().enumerate() {
        let folder = root.join(layer);
        for file in files_in(&if folder.is_dir() { folder } else { folder.with_extension("rs") }) {
            let source = std::fs::read_to_string(&file).unwrap();
            for import in imports(&source) {
                assert!(layers[..=place].contains(&import), "{file:?} uses crate::{import}");
            }
        }
    }
}
