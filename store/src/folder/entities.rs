//! The folder as a source of entities: regular files, reached through no link and not hidden.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::Read;
use std::path::PathBuf;

use xveil_xml::{EntityFiles, Limits, Lookup, Writer, XmlError, decode_file, read_file};

use crate::document::NO_FILES;

pub(super) const ENTITY_ENDINGS: [&str; 3] = ["dtd", "ent", "mod"];

pub(crate) struct EntityFolder {
    /// With no symbolic link in it.
    pub(super) root: PathBuf,
    /// How many levels of folders are searched for files that no DOCTYPE names.
    pub(super) levels: usize,
}

impl xveil_xml::Folder for EntityFolder {
    fn entity_files(&self) -> Vec<String> {
        let (mut files, mut pending) = (Vec::new(), vec![(String::new(), self.levels)]);
        while let Some((folder, levels)) = pending.pop() {
            for entry in fs::read_dir(self.root.join(&folder)).into_iter().flatten().flatten() {
                let name = entry.file_name();
                let Some(name) = name.to_str().filter(|name| !name.starts_with('.')) else {
                    continue;
                };
                let ending = name.rsplit_once('.').unwrap_or_default().1;
                if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    pending.extend((levels > 1).then(|| (format!("{folder}{name}/"), levels - 1)));
                } else if ENTITY_ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known)) {
                    files.push(format!("{folder}{name}"));
                }
            }
        }
        files
    }

    fn read(&self, path: &str, most: usize) -> Option<Vec<u8>> {
        let mut location = self.root.clone();
        for step in path.split('/') {
            location.push(step);
            if step.starts_with('.') || location.symlink_metadata().ok()?.is_symlink() {
                return None;
            }
        }
        let mut bytes = Vec::new();
        let file = location.is_file().then(|| File::open(&location))?.ok()?;
        file.take(most as u64).read_to_end(&mut bytes).ok()?;
        Some(bytes)
    }
}

/// Runs `work` with the look-up for the file at `path`, which has these bytes.
pub(super) fn with_lookup<T>(
    files: &EntityFiles<EntityFolder>,
    (path, bytes): (&str, &[u8]),
    work: impl FnOnce(Lookup) -> T,
) -> T {
    // Few files ever ask.
    let text =
        std::cell::LazyCell::new(|| decode_file(bytes).map(|(text, _)| text).unwrap_or_default());
    work(&|name| files.find(path, &text, name))
}

/// The document with its entities written out, if it reads otherwise without the folder's files.
pub(super) fn written_out(
    bytes: &[u8],
    limits: &Limits,
    lookup: Lookup,
) -> Result<Option<String>, XmlError> {
    let Ok((text, _)) = decode_file(bytes) else { return Ok(None) };
    let is_answered = Cell::new(false);
    let watched = |name: &str| {
        let answer = lookup(name);
        is_answered.set(is_answered.get() || answer != Ok(None));
        answer
    };
    if text.contains('&') {
        let _ = read_file(&text, limits, &watched, |_| {});
    }
    if !is_answered.get() {
        return Ok(None);
    }
    let write = |lookup| {
        let mut writer = Writer::new();
        read_file(&text, limits, lookup, |event| writer.event(event)).map(|_| writer.finish())
    };
    let with_files = write(lookup)?;
    Ok((write(NO_FILES).ok().as_ref() != Some(&with_files)).then_some(with_files))
}
