//! Runs one case on a backend in each way that it can be read, and compares.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use xveil_rewriter::DocumentPath;
use xveil_service::{ClientQuery, External, Limits, Results, Service, ServiceError};

use super::case::{Case, Request};
use super::judges::{Basex, Exhibits, Verdict};
use super::reply::Reply;
use super::text;
use crate::case::Documents;
use crate::model::{Actor, Model};
use crate::site::Site;

/// Its name, whether it reads in place, and whether it projects.
type Way = (&'static str, bool, bool);

const WAYS: [Way; 3] = [
    ("with projection", false, true),
    ("without projection", false, false),
    ("in place", true, true),
];

pub enum Failure {
    /// Shrinking makes many such cases.
    Invalid,
    Differs {
        request: usize,
        sides: [&'static str; 2],
        replies: [String; 2],
    },
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Differs { sides, replies, .. } = self else {
            return writeln!(f, "--- it is invalid");
        };
        sides.iter().zip(replies).try_for_each(|(side, reply)| writeln!(f, "--- {side}\n{reply}"))
    }
}

fn differs(request: usize, sides: [&'static str; 2], replies: [&dyn fmt::Display; 2]) -> Failure {
    Failure::Differs { request, sides, replies: replies.map(ToString::to_string) }
}

/// Counts that show whether the cases test anything.
#[derive(Default)]
pub struct Tally {
    pub requests: usize,
    non_empty: usize,
    errors: usize,
    altered: usize,
    /// Projection changed whether or how an expression fails.
    projection_chose: usize,
    verdicts: Vec<Verdict>,
}

impl Tally {
    /// The percentages that are not empty, that the policy alters, and that are errors.
    pub fn shares(&self) -> [usize; 3] {
        [self.non_empty, self.altered, self.errors].map(|count| 100 * count / self.requests.max(1))
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([non_empty, altered, errors], requests) = (self.shares(), self.requests);
        write!(
            f,
            "{requests} queries, {non_empty}% not empty, {altered}% altered by the policy, "
        )?;
        write!(f, "{errors}% errors, {} failing otherwise with projection", self.projection_chose)?;
        if self.verdicts.is_empty() {
            return Ok(());
        }
        let count = |wanted| self.verdicts.iter().filter(|verdict| **verdict == wanted).count();
        write!(f, "; BaseX agrees on {}", count(Verdict::Agrees))?;
        write!(f, ", on {} more with the steps kept apart", count(Verdict::AgreesStepByStep))?;
        write!(f, ", and on {} chose otherwise whether or how to fail", count(Verdict::LeftOpen))
    }
}

pub struct Checker<'a> {
    pub site: &'a mut Site,
    basex: Option<Basex>,
    /// What the site holds.
    stored: Vec<(String, String)>,
}

type Outcome = Result<Results, ServiceError>;

impl<'a> Checker<'a> {
    pub fn new(site: &'a mut Site, basex: Option<Basex>) -> Self {
        Self { site, basex, stored: Vec::new() }
    }

    fn ways(&self) -> &'static [Way] {
        if self.site.kind().is_some() { &WAYS[..2] } else { &WAYS }
    }

    /// For each request, its outcome in each way.
    fn outcomes(&mut self, case: &Case, actor: &Actor, documents: &Documents) -> Vec<Vec<Outcome>> {
        let texts: Vec<_> =
            documents.iter().map(|(path, xml)| (path.clone(), xml.to_string())).collect();
        if self.stored != texts {
            self.site.store(documents);
            self.stored = texts;
        }
        let mut limits = Limits::default();
        // A busy machine must not fail a test.
        limits.budget.time = Duration::from_secs(120);
        let rewriter = self.site.rewriter(&actor.policy).unwrap();
        let service = Service::new(self.site.backend(), rewriter.into(), limits);
        let identity = Arc::new(actor.identity.clone());
        let outcome = |request: &Request, &(_, reads_in_place, projects): &Way| {
            let service = Service { reads_in_place, projects, ..service.clone() };
            self.site.block_on(service.xquery(Arc::clone(&identity), xquery(case, request)))
        };
        let in_each_way = |request| self.ways().iter().map(|way| outcome(request, way)).collect();
        case.requests.iter().map(in_each_way).collect()
    }

    /// Without a tally, the work that only the tally needs is left out.
    pub fn check(&mut self, case: &Case, mut tally: Option<&mut Tally>) -> Result<(), Failure> {
        let actor = Actor::new(&case.policy, &case.user).map_err(|_| Failure::Invalid)?;
        let model = Model::load(&case.documents).map_err(|_| Failure::Invalid)?;
        let views_at = |path: &str| model.views_at(&actor, path).map_err(|_| Failure::Invalid);
        for request in &case.requests {
            views_at(&request.path)?.first().ok_or(Failure::Invalid)?;
        }
        if let Some(twins) = &case.twins {
            let views = Model::load(twins).ok().and_then(|other| other.views(&actor).ok());
            views
                .filter(|views| Ok(views) == model.views(&actor).as_ref())
                .ok_or(Failure::Invalid)?;
        }
        let outcomes = self.outcomes(case, &actor, &case.documents);
        if let Some(twins) = &case.twins {
            compare_twins(&outcomes, &self.outcomes(case, &actor, twins))?;
        }
        let views = Exhibits::new(&views_at(&self.site.root())?, case.dialect);
        let sources = Exhibits::new(model.sources(), case.dialect);
        for (at, (request, outcomes)) in case.requests.iter().zip(&outcomes).enumerate() {
            let expected = views.own_reply(request);
            if expected.is_static_error() && tally.is_none() {
                return Err(Failure::Invalid);
            }
            let mut projection_chose = false;
            for (way, reply) in self.ways().iter().zip(outcomes.iter().map(Reply::of)) {
                // A condition that goes to the database runs before the others, which may fail.
                if *way == WAYS[0] && request.leaves_open(&expected, &reply) {
                    projection_chose = true;
                    continue;
                }
                if reply != expected
                    || reply.is_static_error()
                    || matches!(reply, Reply::Breakdown(_))
                {
                    return Err(differs(
                        at,
                        ["our evaluator on the views", way.0],
                        [&expected, &reply],
                    ));
                }
            }
            let verdict =
                self.basex.as_mut().map(|basex| basex.verdict(request, &views, &expected));
            let verdict = verdict.transpose().map_err(|other| {
                differs(at, ["BaseX on the views", "the backend"], [&other, &expected])
            })?;
            if let Some(tally) = &mut tally {
                tally.requests += 1;
                tally.non_empty += usize::from(!expected.is_empty());
                tally.errors += usize::from(expected.is_error());
                tally.altered += usize::from(sources.own_reply(request) != expected);
                tally.projection_chose += usize::from(projection_chose);
                tally.verdicts.extend(verdict);
            }
        }
        Ok(())
    }
}

/// All that a client could see must be the same: an error's text, place and help too.
fn compare_twins(ours: &[Vec<Outcome>], theirs: &[Vec<Outcome>]) -> Result<(), Failure> {
    for (at, (ours, theirs)) in ours.iter().zip(theirs).enumerate() {
        for (ours, theirs) in ours.iter().zip(theirs) {
            let (ours, theirs) = (format!("{ours:?}"), format!("{theirs:?}"));
            if ours != theirs {
                return Err(differs(at, ["on the documents", "on their twins"], [&ours, &theirs]));
            }
        }
    }
    Ok(())
}

fn xquery(case: &Case, request: &Request) -> ClientQuery {
    let path = DocumentPath::parse(&request.path).unwrap();
    let mut query =
        ClientQuery::new(text::for_client(&request.query.to_string()), case.dialect, path);
    let (name, value) = text::EXTERNAL;
    query.variables.push(External::new(name, value.into(), Some("xs:string".into())));
    query.page = request.page;
    query
}

#[test]
fn a_selected_element_with_a_prefix_inherits_no_default_namespace() {
    let xml = "<r xmlns='urn:one'><p:b xmlns:p='urn:two' xmlns=''><c/></p:b></r>";
    let query = format!("{}{}//*:b", text::BODY, text::START).into();
    let case = Case {
        documents: vec![("db/a.xml".into(), xml.into())],
        twins: None,
        policy: crate::case::OPEN_POLICY.into(),
        user: "u".into(),
        dialect: xveil_service::Dialect::Basex,
        requests: vec![Request { query, path: "db".into(), page: xveil_rewriter::Page::ALL }],
    };
    let outcome = Checker::new(&mut Site::new(None), None).check(&case, None);
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
