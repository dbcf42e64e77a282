//! The entity names of HTML and of the ISO sets, which files use without declaring them.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::LazyLock;

// HTML has all the ISO names but those of three Greek sets.
/// From alpha on, in the order of Unicode. Each ends in `gr`.
const GREEK: &str = "a b g d e z ee th i k l m n x o p r sf s t u ph kh ps oh";
const ACCENTED_GREEK: &str = "aacάAacΆeacέEacΈeeacήEEacΉiacίIacΊidiϊIdiΪidiaΐoacόOacΌuacύUacΎ\
    udiϋUdiΫudiaΰohacώOHacΏ";
/// From bold alpha on. Each starts with `b.`.
const BOLD_GREEK: &str = "alpha beta gamma delta epsi zeta eta thetas iota kappa lambda mu nu xi \
    omicron pi rho sigmav sigma tau upsi phi chi psi omega - epsiv thetav kappav phiv rhov piv";

static NAMES: LazyLock<HashMap<String, String>> = LazyLock::new(|| {
    let html = entities::ENTITIES.iter().filter_map(|each| {
        let name = each.entity.strip_prefix('&')?.strip_suffix(';')?;
        Some((name.to_owned(), each.characters.to_owned()))
    });
    let mut names: HashMap<_, _> = html.collect();
    let mut add = |name: String, c: char| drop(names.insert(name, c.into()));
    for ((name, small), capital) in GREEK.split(' ').zip('α'..).zip('Α'..) {
        add(format!("{name}gr"), small);
        if name != "sf" {
            add(format!("{}gr", name.to_uppercase()), capital);
        }
    }
    for entry in ACCENTED_GREEK.split_inclusive(|c: char| !c.is_ascii()) {
        let mut name = entry.to_owned();
        name.pop().into_iter().for_each(|c| add(format!("{name}gr"), c));
    }
    for (name, c) in BOLD_GREEK.split(' ').zip('\u{1D6C2}'..) {
        add(format!("b.{name}"), c);
    }
    let capitals =
        "- - Gamma Delta - - - Theta - - Lambda - - Xi - Pi - - Sigma - Upsi Phi - Psi Omega";
    for (name, c) in capitals.split(' ').zip('\u{1D6A8}'..) {
        add(format!("b.{name}"), c);
    }
    names.remove("b.-");
    names
});

/// The replacement text of a standard name.
pub(crate) fn entity(name: &str) -> Option<String> {
    let mut references = String::new();
    for c in NAMES.get(name)?.chars() {
        let _ = write!(references, "&#{};", u32::from(c));
    }
    Some(references)
}
