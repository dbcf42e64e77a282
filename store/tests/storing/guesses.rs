//! Counted work tells nothing of hidden values: twins that differ only in those cost exactly the
//! same. `STORE_GUESS_ROUNDS` sets the number of policies, and `STORE_GUESS_SEED` the first seed.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use fastrand::Rng;
use xveil_policy::Identity;
use xveil_rewriter::plan::UpdatePlan;
use xveil_rewriter::{Page, Rewriter};
use xveil_store::{Budget, Store, StoreError, Wanted, Way};

use crate::shortcuts::pick;
use crate::{DOCUMENT, ROOMY, modifications, path, patients, plan, rewriter, single, text};

/// Enough for every index, and for the verdicts that a document keeps.
const RECORDS: usize = 240;
/// All of one length. The first is the user's name.
const VALUES: [&str; 12] = ["u", "a", "b", "c", "d", "e", "f", "g", "1", "2", "3", "7"];
/// Conditions read only the `vip`, `owner` and `team` of a record.
const RULES: &[&str] = &[
    "deny read node //record[@vip]",
    "deny read subtree //record[@vip = 'yes']/note",
    "deny read node /r/record[@owner != $USER]/name",
    "deny read node //record[position() mod 3 = 0]/@code",
    "deny read node //record[@team = /r/record[@owner = $USER]/@team]/name/text()",
    "deny read node //diagnosis/text()",
    "deny read node //@code",
    "deny read node //@id[../@vip]",
    "deny read node //comment()",
    "accept position node //diagnosis/text() | //@code",
    "accept position node //name/text() | //record[@vip]",
];
/// Each follows a rule that hides all records.
const OWN_RECORDS: &[&str] = &[
    "accept read subtree /r/record[@owner = $USER]",
    "accept read subtree /r/record[@team = 't3']",
    "accept read subtree /r/record[@team = 't3' or @team = 't5']",
];
/// `$` stands for a string, and `#` for a number.
const TESTS: &[&str] = &[
    "name = $",
    "name = #",
    "name/text() = $",
    "diagnosis = $",
    "diagnosis != $",
    "diagnosis > #",
    "@code = $",
    "@id = $",
    ".//name = $",
    ".//@owner = $",
    "note = $",
    "name = $ or @code = $",
    "name = $ and diagnosis = $",
    "note[secret/name = $]",
    "contains(., $)",
    "name = /r/record[#]/name",
    "@code = ../record/@id",
    "id(name)",
    "#",
    "last() - #",
    "following-sibling::record[1]/name = $",
];
/// `?` stands for a test.
const PATHS: &[&str] = &[
    "//record[?]",
    "//record[?][?]",
    "/r/record[?]/name",
    "/r/*[?]/@*",
    "(//record)[?]",
    "//*[?]",
    "/r/record[#]/following::record[?]",
    "//name[. = $]",
    "//diagnosis[. = $]/..",
    "//@code[. = $]",
    "//text()[. = $]",
    "//comment()[. = $]",
    "id($)",
    "/r/record",
];

/// A document with a `~` for each value that no condition reads.
fn outline(rng: &mut Rng) -> String {
    let own_share = [1, 4, 60][rng.usize(..3)];
    let record = |_| {
        let vip = pick(rng, &["", "", " vip='yes'", " vip='no'"]);
        let owner = if rng.u8(..100) < own_share { "u" } else { "v" };
        let names = "<name>~</name>".repeat(rng.usize(1..3));
        format!(
            "\n<record id='~' code='~' owner='{owner}' team='t{}'{vip}>{names}\
             <diagnosis>~</diagnosis><note>~<secret owner='~'><name>~</name></secret>\
             <!--~--></note></record>",
            rng.u8(..80)
        )
    };
    format!("<r>{}</r>", (0..RECORDS).map(record).collect::<String>())
}

fn filled(outline: &str, mut value: impl FnMut(usize) -> String) -> String {
    let mut parts = outline.split('~');
    let start = parts.next().unwrap().to_owned();
    parts.enumerate().fold(start, |xml, (at, part)| xml + &value(at) + part)
}

fn view(store: &Store, rewriter: &Rewriter) -> String {
    text(store.query(&plan(rewriter, DOCUMENT, "/"), Page::ALL, ROOMY).unwrap())
}

struct Twins {
    rules: Vec<&'static str>,
    rewriter: Rewriter,
    /// The first has the favourite in no hidden place, and the second in many or all.
    stores: [Store; 2],
    favourite: &'static str,
    rng: Rng,
}

impl Twins {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut rules: Vec<_> = RULES.iter().copied().filter(|_| rng.bool()).collect();
        if seed.is_multiple_of(2) {
            let own = OWN_RECORDS[seed as usize / 2 % OWN_RECORDS.len()];
            rules.splice(..0, ["deny read subtree /r/record", own]);
        }
        rules.extend(["deny read node //secret", "accept insert,update,delete subtree /"]);
        let (rewriter, outline) = (rewriter(&rules), outline(&mut rng));
        let marked = view(&single(&filled(&outline, |at| format!("~{at}~"))), &rewriter);
        let marks = marked.split('~').skip(1).step_by(2);
        let shown: BTreeSet<usize> = marks.map(|at| at.parse().unwrap()).collect();

        let (favourite, percent) = (VALUES[rng.usize(..3) * 4], [3, 30, 100][rng.usize(..3)]);
        let others: Vec<_> = VALUES.into_iter().filter(|&value| value != favourite).collect();
        // Rare among the shown values, so that it is worth looking up.
        let first = |_| if rng.u8(..60) == 0 { favourite } else { pick(&mut rng, &others) };
        let values: Vec<_> = outline.matches('~').map(first).collect();
        let stores = [0, percent].map(|percent| {
            single(&filled(&outline, |at| match shown.contains(&at) {
                true => values[at].to_owned(),
                false if rng.u8(..100) < percent => favourite.to_owned(),
                false => pick(&mut rng, &others).to_owned(),
            }))
        });
        assert!(view(&stores[0], &rewriter) == view(&stores[1], &rewriter), "{rules:?}");
        Self { rules, rewriter, stores, favourite, rng }
    }

    fn value(&mut self) -> &'static str {
        if self.rng.u8(..3) > 0 { self.favourite } else { pick(&mut self.rng, &VALUES) }
    }

    fn expand(&mut self, template: &str) -> String {
        let expand = |mark| match mark {
            '?' => {
                let test = pick(&mut self.rng, TESTS);
                self.expand(test)
            }
            '$' => format!("'{}'", self.value()),
            '#' => pick(&mut self.rng, &["1", "1", "2", "7", "70"]).to_owned(),
            other => other.to_string(),
        };
        template.chars().map(expand).collect()
    }

    fn path(&mut self) -> String {
        let template = pick(&mut self.rng, PATHS);
        self.expand(template)
    }
}

fn each_pair(mut check: impl FnMut(u64, &mut Twins)) {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let (first, rounds): (u64, u64) =
        (setting("STORE_GUESS_SEED", 0), setting("STORE_GUESS_ROUNDS", 6));
    (first..first + rounds).for_each(|seed| check(seed, &mut Twins::new(seed)));
}

fn query_work(store: &Store, rewriter: &Rewriter, xpath: &str) -> u64 {
    let request = store.reader().in_place(ROOMY);
    request.answer(&plan(rewriter, DOCUMENT, xpath)).unwrap();
    request.new_steps()
}

#[test]
fn a_query_counts_the_same_work_on_twins_whatever_was_asked_before() {
    each_pair(|seed, twins| {
        for _ in 0..30 {
            let (one, other) = (twins.path(), twins.path());
            let xpath = match twins.rng.u8(..3) {
                0 => one,
                1 => format!("count({one}) + count({other}) + count({one})"),
                _ => format!("string({one})"),
            };
            // The second run of a twin finds indexes and verdicts that the first has left.
            let [first, second, again] =
                [0, 1, 1].map(|at| query_work(&twins.stores[at], &twins.rewriter, &xpath));
            assert_eq!([second, again], [first; 2], "seed {seed}: {xpath} under {:?}", twins.rules);
        }
    });
}

#[test]
fn reading_in_place_counts_the_same_work_on_twins() {
    each_pair(|seed, twins| {
        let values = [twins.favourite, twins.value(), twins.value()];
        let [first, second] = twins.stores.each_ref().map(|store| {
            let request = store.reader().in_place(ROOMY);
            let view = &request.documents(&plan(&twins.rewriter, DOCUMENT, "/")).unwrap()[0];
            let mut trace = Vec::new();
            for name in ["name", "diagnosis", "note", "@code", "@id", "@owner"] {
                let local = name.trim_start_matches('@');
                let name = request.name_number(local != name, "", local).unwrap();
                for value in values {
                    trace.push((view.find(0, name, value), request.new_steps()));
                    trace.push((view.find_text(0, name, value), request.new_steps()));
                }
            }
            view.walk(0, Way::Descendants, Wanted::Any, |id| {
                view.string_value(id);
                trace.push((Some(vec![id]), request.new_steps()));
                ControlFlow::Continue(())
            });
            trace
        });
        assert!(first == second, "seed {seed} under {:?}", twins.rules);
    });
}

/// Whether the update is within the limit. It changes nothing.
fn fits(store: &Store, plan: &UpdatePlan, work: u64) -> bool {
    let undone = store.transact(&[&path(DOCUMENT)], |transaction| {
        transaction.update(plan, Budget { work, ..ROOMY }).and(Err::<(), _>(StoreError::Cancelled))
    });
    assert!(matches!(undone, Err(StoreError::Cancelled | StoreError::OverBudget)), "{undone:?}");
    undone == Err(StoreError::Cancelled)
}

/// The least limit that `fits`.
fn least(fits: impl Fn(u64) -> bool) -> u64 {
    let mut high = (8..).map(|power| 1 << power).find(|&work| fits(work)).unwrap();
    let mut low = if high == 1 << 8 { 0 } else { high / 2 };
    while high - low > 1 {
        let middle = low.midpoint(high);
        *if fits(middle) { &mut high } else { &mut low } = middle;
    }
    high
}

#[test]
fn an_update_reaches_the_limit_on_both_twins_or_on_neither() {
    each_pair(|seed, twins| {
        // Only the last operation may change which rules match, as the views may then part.
        let count = "<x:append select='/r/record[1]'><x:value-of select=\"count(@)\"/></x:append>";
        for template in [
            "<x:update select=\"@\">b</x:update>",
            "<x:variable name='v' select=\"@\"/><x:remove select='$v[1]'/>",
            &format!("{count}{count}<x:remove select=\"(@)[1]\"/>"),
        ] {
            let operations = template.replace('@', &twins.path());
            let request = modifications(&operations);
            let plan =
                twins.rewriter.update(&Identity::user("u"), &path(DOCUMENT), &request).unwrap();
            let work = least(|work| fits(&twins.stores[0], &plan, work));
            let other = [work - 1, work].map(|work| fits(&twins.stores[1], &plan, work));
            assert_eq!(other, [false, true], "seed {seed}: {operations} under {:?}", twins.rules);
        }
    });
}

#[test]
fn a_limit_does_not_tell_a_right_guess_from_a_wrong_one() {
    let rewriter = rewriter(&[
        "deny read node //diagnosis/text()",
        "accept position node //diagnosis/text()",
        "deny read node //patient[age = 6]",
    ]);
    let xml = patients(3000);
    let right = single(&xml);
    for (test, value, other, is_hidden) in [
        ("[@id = 'p5'][diagnosis = 'code 5']", ">code 5<", ">code x<", true),
        ("[name = 'Name 6']", ">Name 6<", ">Name x<", true),
        ("[name = 'Name 7']", ">Name 7<", ">Name x<", false),
    ] {
        let plan =
            plan(&rewriter, DOCUMENT, &vec![format!("count(//patient{test})"); 10].join("+"));
        let limits = [&right, &single(&xml.replace(value, other))].map(|store| {
            least(|work| store.query(&plan, Page::ALL, Budget { work, ..ROOMY }).is_ok())
        });
        assert_eq!(limits[0] == limits[1], is_hidden, "{test}: {limits:?}");
    }
}
