//! Writers that are killed or run out of space. Each test runs itself again as the writer.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use xveil_store::{OpenError, Store, StoreError};
use xveil_tests::read_text;
use xveil_xml::Limits;

use crate::{ROOMY, ask, change, folder, names_in, open, path, update_plan};

const WRITER_FOLDER: &str = "STORE_TEST_WRITER_FOLDER";
const ACKNOWLEDGED: &str = "acknowledged";
const APPEND: &str = "<x:append select='/r'><done/></x:append>";

fn as_writer() -> Option<PathBuf> {
    std::env::var_os(WRITER_FOLDER).map(PathBuf::from)
}

/// `prelude` is shell code that ends in a semicolon.
fn writer(test: &str, root: &Path, prelude: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{prelude} exec \"$0\" \"$@\"")]);
    command.arg(std::env::current_exe().unwrap()).args(["--exact", test, "--nocapture"]);
    command.env(WRITER_FOLDER, root).stdout(Stdio::piped());
    command
}

/// `STORE_KILLS` sets the number of kills.
fn kill_repeatedly(test: &str, names: &[&str]) {
    if let Some(root) = as_writer() {
        let store = open(&root);
        // This ends, should the test die, when nobody reads the output.
        loop {
            change(&store, "", APPEND).unwrap();
            println!("{ACKNOWLEDGED}");
        }
    }
    let folder = folder(&names.iter().map(|&name| (name, "<r/>")).collect::<Vec<_>>());
    let kills = std::env::var("STORE_KILLS").map_or(25, |count| count.parse().unwrap());
    let (mut rng, mut stored) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..kills {
        let mut child = writer(test, folder.path(), "").spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut acknowledged = lines.filter(|line| line.ends_with(ACKNOWLEDGED));
        acknowledged.next().unwrap();
        let second = Store::open(folder.path(), Limits::default());
        std::thread::sleep(Duration::from_micros(rng.u64(..8000)));
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(matches!(second, Err(OpenError::Locked(_))));
        let least = stored + 1 + acknowledged.count();

        let counts = |store: Store| -> Vec<usize> {
            names
                .iter()
                .map(|at| ask(&store, at, "count(//done)").unwrap().parse().unwrap())
                .collect()
        };
        let before_recovery =
            counts(Store::open_read_only(folder.path(), Limits::default()).unwrap());
        stored = before_recovery[0];
        assert!((least..=least + 1).contains(&stored), "{stored} stored, {least} acknowledged");
        assert_eq!(before_recovery, vec![stored; names.len()]);
        assert_eq!(counts(open(folder.path())), before_recovery);
        assert!(names_in(folder.path()).iter().all(|name| !name.starts_with('.')));
    }
}

#[test]
fn a_kill_loses_no_acknowledged_update() {
    kill_repeatedly("crashes::a_kill_loses_no_acknowledged_update", &["a.xml"]);
}

#[test]
fn a_kill_leaves_a_collection_whole() {
    let names = ["a.xml", "b.xml", "db/c.xml", "db/d.xml", "db/x/e.xml"];
    kill_repeatedly("crashes::a_kill_leaves_a_collection_whole", &names);
}

/// A limit on the size of files fails a write halfway, as a full disk does.
#[test]
fn a_failed_write_leaves_the_old_documents() {
    if let Some(root) = as_writer() {
        let store = open(&root);
        for at in ["", "b.xml"] {
            assert!(matches!(change(&store, at, APPEND), Err(StoreError::NotSaved(_))));
            assert_eq!(ask(&store, "", "count(//done)").unwrap(), "0");
            assert_eq!(names_in(&root), ["a.xml", "b.xml"]);
        }
        return change(&store, "a.xml", "<x:rename select='/r'>later</x:rename>")
            .map(drop)
            .unwrap();
    }
    let large = format!("<r>{}</r>", "x".repeat(100_000));
    let folder = folder(&[("a.xml", "<r/>"), ("b.xml", &large)]);
    let test = "crashes::a_failed_write_leaves_the_old_documents";
    let output = writer(test, folder.path(), "trap '' XFSZ; ulimit -f 16;").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(read_text(&folder.path().join("a.xml")), "<later/>");
    assert_eq!(read_text(&folder.path().join("b.xml")), large);
}

/// Each transaction moves a document to a new folder, and counts that in two others.
#[test]
fn a_kill_leaves_created_replaced_and_deleted_documents_all_old_or_all_new() {
    let count =
        |store: &Store| ask(store, "a.xml", "count(//done)").unwrap().parse::<usize>().unwrap();
    if let Some(root) = as_writer() {
        let store = open(&root);
        for done in count(&store).. {
            let xml = format!("<n>{}</n>", done + 1);
            let moved = store.transact(&[&path("")], |transaction| {
                transaction.update(&update_plan("a.xml", APPEND), ROOMY)?;
                transaction.replace(&path("b.xml"), xml.as_bytes())?;
                transaction.delete(&path(&format!("db/{done}/c.xml")))?;
                transaction.create(&path(&format!("db/{}/c.xml", done + 1)), xml.as_bytes())
            });
            moved.unwrap();
            println!("{ACKNOWLEDGED}");
        }
    }
    let folder = folder(&[("a.xml", "<r/>"), ("b.xml", "<n>0</n>"), ("db/0/c.xml", "<n>0</n>")]);
    let test = "crashes::a_kill_leaves_created_replaced_and_deleted_documents_all_old_or_all_new";
    let (mut rng, mut stored) = (fastrand::Rng::with_seed(2), 0);
    for _ in 0..std::env::var("STORE_KILLS").map_or(25, |count| count.parse().unwrap()) {
        let mut child = writer(test, folder.path(), "").spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut acknowledged = lines.filter(|line| line.ends_with(ACKNOWLEDGED));
        acknowledged.next().unwrap();
        std::thread::sleep(Duration::from_micros(rng.u64(..12_000)));
        child.kill().unwrap();
        child.wait().unwrap();
        let least = stored + 1 + acknowledged.count();
        let before_recovery = Store::open_read_only(folder.path(), Limits::default()).unwrap();
        stored = count(&before_recovery);
        assert!((least..=least + 1).contains(&stored), "{stored} stored, {least} acknowledged");
        for store in [before_recovery, open(folder.path())] {
            assert_eq!(count(&store), stored);
            assert_eq!(ask(&store, "", "/n/text()").unwrap(), format!("{stored},{stored}"));
        }
    }
}
