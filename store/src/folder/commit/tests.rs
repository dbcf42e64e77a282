//! The moments of a commit that a kill or an editor hits only by chance.

use std::cell::RefCell;
use std::collections::BTreeSet;

use tempfile::TempDir;

use super::*;

const NAMES: [&str; 2] = ["a.xml", "b.xml"];

thread_local! {
    /// What `a.xml` in a folder held each time that the folder was synced.
    static SYNCED: RefCell<Vec<String>> = RefCell::default();
}

pub fn note_sync(folder: &Path) {
    SYNCED.with_borrow_mut(|synced| synced.extend(fs::read_to_string(folder.join(NAMES[0]))));
}

fn folder() -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let root = folder.path().canonicalize().unwrap();
    NAMES.iter().for_each(|name| fs::write(root.join(name), "old").unwrap());
    (folder, root)
}

fn prepared<'a>(root: &'a Path, names: &[&str]) -> Commit<'a> {
    let mut commit = Commit::new(root);
    for name in names {
        commit
            .add(name, Stamp::at(&root.join(name)), Some(&[Segment::New(b"new"[..].into())]))
            .unwrap();
    }
    commit
}

/// As if the process died after the journal was in place and so many files were renamed.
fn interrupt(root: &Path, renamed: usize) {
    let mut commit = prepared(root, &NAMES);
    fs::rename(commit.journal().unwrap(), root.join(JOURNAL)).unwrap();
    commit.temporaries.clear();
    for (file, ..) in &commit.steps[..renamed] {
        fs::rename(&file.temporary, &file.target).unwrap();
    }
}

/// Of every file in the folder, by name.
fn contents(root: &Path) -> Vec<String> {
    let files: BTreeSet<_> = fs::read_dir(root).unwrap().map(|each| each.unwrap().path()).collect();
    files.iter().map(|file| fs::read_to_string(file).unwrap()).collect()
}

#[test]
fn a_decided_commit_is_finished_from_any_point() {
    for renamed in 0..=NAMES.len() {
        let (_folder, root) = folder();
        interrupt(&root, renamed);
        roll_forward(&root).unwrap();
        assert_eq!(contents(&root), ["new", "new"]);
    }
}

#[test]
fn an_edit_during_a_commit_wins() {
    for names in [&NAMES[..], &NAMES[1..]] {
        let (_folder, root) = folder();
        let commit = prepared(&root, names);
        fs::write(root.join("b.xml"), "edited").unwrap();
        assert_eq!(commit.finish(), Err(StoreError::Edited("b.xml".to_owned())));
        assert_eq!(contents(&root), ["old", "edited"]);
    }
}

#[test]
fn an_edit_after_a_crash_is_left_to_the_operator() {
    let (_folder, root) = folder();
    interrupt(&root, 1);
    fs::write(root.join("b.xml"), "edited").unwrap();
    let error = roll_forward(&root).unwrap_err().to_string();
    assert!(error.starts_with("b.xml was edited after an update of it was interrupted"), "{error}");
    assert_eq!(fs::read_to_string(root.join("b.xml")).unwrap(), "edited");
}

#[test]
fn the_journal_is_on_disk_before_the_first_rename() {
    let (_folder, root) = folder();
    interrupt(&root, 0);
    SYNCED.take();
    roll_forward(&root).unwrap();
    assert_eq!(SYNCED.take(), ["old", "new"]);
}

#[test]
fn a_deletion_and_a_creation_are_finished_from_any_point_and_only_once() {
    for done in 0..=2 {
        let (_folder, root) = folder();
        let mut commit = Commit::new(&root);
        commit.add("a.xml", Stamp::at(&root.join("a.xml")), None).unwrap();
        commit.add("c.xml", None, Some(&[Segment::New(b"new"[..].into())])).unwrap();
        fs::rename(commit.journal().unwrap(), root.join(JOURNAL)).unwrap();
        commit.temporaries.clear();
        commit.steps[..done].iter().for_each(|(step, ..)| step.carry_out().unwrap());
        let journal = fs::read(root.join(JOURNAL)).unwrap();
        roll_forward(&root).unwrap();
        assert_eq!(contents(&root), ["old", "new"]);

        // A power cut may bring the journal back.
        fs::write(root.join("a.xml"), "again").unwrap();
        fs::write(root.join(JOURNAL), journal).unwrap();
        roll_forward(&root).unwrap();
        assert_eq!(contents(&root), ["again", "old", "new"]);
    }
}
