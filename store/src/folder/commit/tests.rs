//! The moments of a commit that a kill or an editor hits only by chance.

use tempfile::TempDir;

use super::*;

const NAMES: [&str; 2] = ["a.xml", "b.xml"];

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
            .add(name, stamp(&root.join(name)).unwrap(), &[Segment::New(b"new".to_vec())])
            .unwrap();
    }
    commit
}

/// As if the process died after the journal was in place and so many files were renamed.
fn interrupt(root: &Path, renamed: usize) {
    let mut commit = prepared(root, &NAMES);
    fs::rename(commit.journal().unwrap(), root.join(JOURNAL)).unwrap();
    commit.temporaries.clear();
    for (file, ..) in &commit.files[..renamed] {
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
