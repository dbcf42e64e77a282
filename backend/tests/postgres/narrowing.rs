//! The index and the batches change no answer, and the index spares rows.
//! `NARROWING_ROUNDS` sets the number of tables, and `NARROWING_SEED` the first seed.

use xveil_backend::{Backend, BackendError, Embedded};
use xveil_rewriter::Page;

use crate::random::Random;
use crate::site::{ROOMY, Site, User, listed, path, patients, wait};

const DOCUMENTS: usize = 90;

#[test]
#[ignore = "needs PostgreSQL"]
fn narrowed_answers_are_those_of_the_embedded_store_on_all_documents() {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let (first, rounds): (u64, u64) =
        (setting("NARROWING_SEED", 0), setting("NARROWING_ROUNDS", 3));
    let (mut asked, mut narrowed, mut narrowed_with_hits) = (0, 0, 0);
    for seed in first..first + rounds {
        let mut random = Random::new(seed);
        let document = |n| (format!("c/{}/{n}.xml", n % 3), random.document());
        let documents = Vec::from_iter((0..DOCUMENTS).map(document));
        let site = Site::with(&documents);
        let whole = Embedded::in_memory(documents.iter().map(|(at, xml)| (path(at), xml))).unwrap();
        // With the small cache, a batch has about three documents.
        let (roomy, small) = (site.backend(), site.backend_with_cache(96 << 10));
        for round in 0..5 {
            let rules = random.rules();
            let user = User::under(&Vec::from_iter(rules.iter().map(String::as_str)));
            for case in 0..24 {
                let backend = if case % 3 == 0 { &small } else { &roomy };
                let (xpath, at) = (random.query(), ["c", "", "c"][case % 3]);
                let (skip, take) = (random.rng.usize(..5), Some(random.rng.usize(..9)));
                let page = Page { skip, take, count_hits: random.rng.bool() };
                let (plan, page) =
                    (user.plan(at, &xpath), if case % 2 == 0 { Page::ALL } else { page });
                let (found, rows) =
                    listed(backend, || wait(backend.query(plan.clone(), page, ROOMY)));
                let wanted = format!("{:?}", wait(whole.query(plan, page, ROOMY)));
                assert_eq!(
                    format!("{found:?}"),
                    wanted,
                    "seed {seed}: {xpath} {page:?} under {rules:?}"
                );
                let is_narrowed = page == Page::ALL && rows < DOCUMENTS;
                asked += usize::from(page == Page::ALL);
                narrowed += usize::from(is_narrowed);
                narrowed_with_hits += usize::from(is_narrowed && wanted.contains("Item"));
            }
            for backend in [&roomy, &small, &roomy] {
                let text = random.xquery();
                let (found, wanted) =
                    (user.xquery(backend, "c", &text), user.xquery(&whole, "c", &text));
                assert_eq!(found, wanted, "seed {seed}: {text} under {rules:?}");
            }
            let (update, backend) = (random.update(), [&roomy, &small][round % 2]);
            let outcomes = [backend as &dyn Backend, &whole].map(|backend| {
                (user.change(backend, "c", &update), User::under(&[]).ask(backend, "c", "/"))
            });
            assert!(outcomes[0] == outcomes[1], "seed {seed}: {update} under {rules:?}");
        }
    }
    eprintln!("{narrowed} of {asked} whole answers were narrowed, {narrowed_with_hits} with nodes");
    assert!(narrowed * 4 > asked && narrowed_with_hits * 60 > asked);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_value_is_found_however_it_is_written() {
    let mut random = Random::new(2).with_all_values();
    let documents = Vec::from_iter((0..250).map(|n| (format!("c/{n}.xml"), random.document())));
    let site = Site::with(&documents);
    let whole = Embedded::in_memory(documents.iter().map(|(at, xml)| (path(at), xml))).unwrap();
    let (backend, mut narrowed_with_hits) = (site.backend(), 0);
    let users = [User::under(&[]), User::under(&["deny read node //h | //comment()"])];
    for (case, xpath) in Random::look_ups().enumerate() {
        let user = &users[case / 4 % 2];
        let (found, rows) = listed(&backend, || user.ask(&backend, "c", &xpath));
        assert_eq!(found, user.ask(&whole, "c", &xpath), "{xpath}");
        narrowed_with_hits += usize::from(rows < documents.len() && found.unwrap() != "0");
    }
    assert!(narrowed_with_hits > 70, "{narrowed_with_hits}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_look_up_lists_only_its_rows_and_the_first() {
    let site = Site::with(&patients(300));
    let (backend, user) = (site.backend(), User::under(&["deny read node //diagnosis"]));
    for (xpath, wanted, most) in [
        ("//patient[@id = 'p170']/name/text()", "Name 170", 2),
        ("/patient[name = 'Name 7']/@id", "p7", 2),
        ("//name[text() = 'Name 7']/../@id", "p7", 2),
        ("//patient[normalize-space(name) = 'Name 7']/@id", "p7", 2),
        ("count(//patient[age = 70.0 or @doctor = 'd9'])", "3", 4),
        ("//patient[@doctor = 'd9'][age = 18]/@id", "p18", 2),
        ("(//patient[@doctor = 'd9'])[2]/@id", "p19", 3),
        ("id('p5 p6')/age/text()", "5,6", 3),
        ("//patient/@id = 'p299'", "true", 2),
        ("//patient[@id = 'nobody']", "", 1),
        ("//patient[diagnosis = 'code 7']", "", 1),
        ("1 + 1", "2", 1),
    ] {
        let (found, rows) = listed(&backend, || user.ask(&backend, "c", xpath));
        assert_eq!((found.as_deref(), rows), (Ok(wanted), most), "{xpath}");
    }
    for (text, wanted) in [
        ("for $p in //patient where $p/@id = 'p8' return string($p/name)", "Name 8"),
        ("collection('c')/patient[name eq 'Name 8']/string(@id)", "p8"),
        ("//patient[age = 8]/string(@id)", "p8"),
        ("count(//patient[@id = ('p1', 'p2')])", "2"),
        ("replace value of node //patient[@id = 'p8']/name with 'Ada'", "1 changed"),
    ] {
        let (found, rows) = listed(&backend, || user.xquery(&backend, "c", text));
        assert!(found == wanted && rows <= 4, "{text}: {found} from {rows} rows");
    }
    let rename = "<x:update select=\"//patient[name = 'Ada']/age\">9</x:update>";
    assert_eq!(listed(&backend, || user.change(&backend, "c", rename)), (Ok(1), 1));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_value_that_is_common_elsewhere_is_found_in_its_collection() {
    let elsewhere = (0..200).map(|n| (format!("b/{n}.xml"), "<patient id='p1' doctor='u'/>"));
    let site = Site::with(&Vec::from_iter(elsewhere));
    let long =
        format!("<patient id='p1' doctor='u'><name>Ada</name>{}</patient>", "<a/>".repeat(2000));
    site.put(&[("c/0.xml", "<patient id='p0'/>"), ("c/1.xml", &long), ("d/0.xml", "<patient/>")]);
    let own = ["deny read subtree /*", "accept read subtree /patient[@doctor = $USER]"];
    for user in [User::under(&[]), User::under(&own)] {
        for (xpath, wanted) in [("/patient[@id = 'p1']/name/text()", "Ada"), ("1", "1")] {
            assert_eq!(user.ask(&site.backend(), "c", xpath).as_deref(), Ok(wanted), "{xpath}");
        }
    }
    assert_eq!(User::under(&own).ask(&site.backend(), "d", "1"), Err(BackendError::NotFound));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_rule_that_picks_documents_by_a_value_narrows_a_scan() {
    let site = Site::with(&patients(300));
    site.put(&[("c/own.xml", "<patient id='own' doctor='u'/>")]);
    let user =
        User::under(&["deny read subtree /*", "accept read subtree /patient[@doctor = $USER]"]);
    let backend = site.backend();
    for (xpath, wanted) in [("//patient/@id", "own"), ("//patient[@id = 'p7']", "")] {
        let (found, rows) = listed(&backend, || user.ask(&backend, "c", xpath));
        assert!(found.as_deref() == Ok(wanted) && rows < 6, "{xpath}: {found:?} from {rows} rows");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_index_takes_any_text_and_finds_what_it_cannot_hold() {
    let mut random = Random::new(1).with_all_values();
    let damaged = Vec::from_iter((0..1500).map(|n| (format!("bad/{n}.xml"), random.damaged())));
    let site = Site::with(&damaged);
    site.put(
        &["", "<", "</a></a>", "<a b=", "<a b='", "<![CDATA[", "<!", "<=>", "<a/"]
            .map(|it| (it, it)),
    );
    let each = |count, part: fn(usize) -> String| String::from_iter((0..count).map(part));
    let extremes = [
        format!("<r>{}<k>v</k></r>", "<a>some text</a>".repeat(20_000)),
        format!("<r>{}<k>v</k>{}</r>", "<deeper>".repeat(900), "</deeper>".repeat(900)),
        format!("<r{}><k>v</k></r>", each(2000, |n| format!(" a{n}='x'"))),
        format!("<r>{}<k>v</k></r>", each(3000, |n| format!("<a{n}/>"))),
        format!("<r {}='x'><k>v</k></r>", "n".repeat(5000)),
        format!("<r><a>{}</a><k>v</k></r>", "😀".repeat(50_000)),
        format!("<{0}>{1}<k>v</k></{0}>", "n".repeat(390), each(3000, |n| format!("<a>{n}x</a>"))),
    ];
    site.put(&Vec::from_iter(
        extremes.iter().enumerate().map(|(n, xml)| (format!("c/{n}.xml"), xml)),
    ));
    let count = User::under(&[]).ask(&site.backend(), "c", "count(//k[. = 'v'])");
    assert_eq!(count, Ok(extremes.len().to_string()));
}
