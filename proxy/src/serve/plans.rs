//! Rewrites requests under one policy, and remembers the plans of recent reads.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use xveil_policy::{Day, Identity};
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Bindings, DocumentPath, Query, RequestError, Rewriter, Scalar};
use xveil_service::{ClientQuery, Language};
use xveil_xml::Name;

use super::failure::Failure;
use crate::auth::Authenticated;
use crate::cache::CacheByHash;
use crate::dialect::{self, Action, Write};
use crate::observe::Metrics;

/// A plan grows with its request, which counts as one more entry for each so many bytes.
const BYTES_PER_ENTRY: usize = 256;

pub struct Plans {
    rewriter: Arc<Rewriter>,
    language: Language,
    hasher: RandomState,
    recent: CacheByHash<Arc<Entry>>,
}

/// What the backend is asked to do.
pub enum Work {
    Fetch(Arc<Identity>, Arc<Plan>),
    XPath(Arc<Identity>, Arc<Query>, Arc<Plan>, Box<ClientQuery>),
    XQuery(Arc<Identity>, Box<ClientQuery>),
    Update(Arc<Identity>, Update),
    Write(Arc<Identity>, DocumentPath, Write),
}

type Rewritten = (Arc<Query>, Arc<Plan>);

/// An XUpdate request.
pub enum Update {
    Planned(Arc<UpdatePlan>),
    /// With the reason why it is no XPath 1.0, if that was tried.
    InXQuery(Box<ClientQuery>, Option<RequestError>),
}

/// All that a plan depends on but the policy, with which the cache goes.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    /// With the day, so that no plan outlives midnight.
    identity: Arc<Identity>,
    path: DocumentPath,
    xpath: Option<String>,
    namespaces: BTreeMap<String, String>,
    variables: Vec<(Name, Value)>,
}

#[derive(PartialEq, Eq, Hash)]
enum Value {
    String(String),
    NumberBits(u64),
    Boolean(bool),
}

struct Entry {
    /// Two keys may have one hash.
    key: Key,
    plan: Arc<Plan>,
    /// Absent for a fetch.
    query: Option<Arc<Query>>,
}

impl Plans {
    pub fn new(rewriter: Rewriter, language: Language, entries: usize) -> Self {
        let (hasher, recent) = (RandomState::new(), CacheByHash::new(entries));
        Self { rewriter: Arc::new(rewriter), language, hasher, recent }
    }

    pub fn rewriter(&self) -> &Arc<Rewriter> {
        &self.rewriter
    }

    pub fn prepare(
        &self,
        user: &Authenticated,
        today: Day,
        (path, action): (&DocumentPath, Action),
        metrics: &Metrics,
    ) -> Result<Work, Failure> {
        let user = dated(user.identity(), today);
        Ok(match action {
            Action::Fetch => {
                let plan = self.documents(&user, path, metrics)?;
                Work::Fetch(user, plan)
            }
            Action::Query(query) => match self.xpath(&user, &query, metrics)? {
                Some((xpath, plan)) => Work::XPath(user, xpath, plan, query),
                None => Work::XQuery(user, query),
            },
            Action::Update { modifications, dialect } => {
                match self.language.xupdate(|| self.rewriter.update(&user, path, &modifications))? {
                    Ok(plan) => Work::Update(user, Update::Planned(Arc::new(plan))),
                    Err(as_xpath) => {
                        let request = ClientQuery::new(modifications, dialect, path.clone());
                        Work::Update(user, Update::InXQuery(Box::new(request), as_xpath))
                    }
                }
            }
            Action::Write(write) => Work::Write(user, path.clone(), write),
        })
    }

    fn documents(
        &self,
        user: &Arc<Identity>,
        path: &DocumentPath,
        metrics: &Metrics,
    ) -> Result<Arc<Plan>, Failure> {
        let key = Key::new(user, path, None);
        let known = self.recall(&key);
        metrics.count_plan_lookup(known.is_some());
        match known {
            Some(entry) => Ok(Arc::clone(&entry.plan)),
            None => Ok(self.keep(key, self.rewriter.documents(user, path)?, None)),
        }
    }

    /// Nothing if the query is XQuery.
    fn xpath(
        &self,
        user: &Arc<Identity>,
        asked: &ClientQuery,
        metrics: &Metrics,
    ) -> Result<Option<Rewritten>, Failure> {
        let (xpath, bindings) = match (self.language, dialect::as_xpath(asked)) {
            (Language::XQuery, _) | (Language::Auto, Err(_)) => return Ok(None),
            (_, xpath) => xpath?,
        };
        // Each dialect resolves a leading `doc()` or `collection()` its own way.
        let context = |query: &Query| dialect::context(asked, &xpath, query.named_context());
        let key = Key::new(user, &asked.path, Some((&xpath, &bindings)));
        let known = self.recall(&key).and_then(|entry| {
            let query = entry.query.as_ref()?;
            let is_there = query.named_context().is_none()
                || context(query).is_ok_and(|path| &path == entry.plan.setting().path());
            is_there.then(|| (Arc::clone(query), Arc::clone(&entry.plan)))
        });
        if known.is_some() {
            metrics.count_plan_lookup(true);
            return Ok(known);
        }
        let Some(query) = self.language.xpath(|| self.rewriter.parse(&xpath, &bindings))? else {
            return Ok(None);
        };
        metrics.count_plan_lookup(false);
        let plan = self.rewriter.query(user, &context(&query)?, &query)?;
        let query = Arc::new(query);
        Ok(Some((Arc::clone(&query), self.keep(key, plan, Some(query)))))
    }

    fn recall(&self, key: &Key) -> Option<Arc<Entry>> {
        self.recent.get(&self.hasher.hash_one(key)).filter(|entry| entry.key == *key)
    }

    fn keep(&self, key: Key, plan: Plan, query: Option<Arc<Query>>) -> Arc<Plan> {
        let (plan, weight) = (Arc::new(plan), 1 + key.bytes() / BYTES_PER_ENTRY);
        let hash = self.hasher.hash_one(&key);
        self.recent.insert(hash, Arc::new(Entry { key, plan: Arc::clone(&plan), query }), weight);
        plan
    }
}

/// A login that was remembered may be from yesterday.
fn dated(identity: &Arc<Identity>, today: Day) -> Arc<Identity> {
    match identity.today {
        Some(day) if day != today => {
            Arc::new(Identity { today: Some(today), ..Identity::clone(identity) })
        }
        _ => Arc::clone(identity),
    }
}

impl Work {
    pub fn path(&self) -> &DocumentPath {
        match self {
            Self::Fetch(_, plan) | Self::XPath(_, _, plan, _) => plan.setting().path(),
            Self::XQuery(_, query) | Self::Update(_, Update::InXQuery(query, _)) => &query.path,
            Self::Update(_, Update::Planned(plan)) => plan.setting().path(),
            Self::Write(_, path, _) => path,
        }
    }
}

impl Key {
    fn new(user: &Arc<Identity>, path: &DocumentPath, query: Option<(&str, &Bindings)>) -> Self {
        let (xpath, bindings) = query.unzip();
        let variables = bindings.into_iter().flat_map(|bindings| &bindings.variables);
        let value = |scalar: &Scalar| match scalar {
            Scalar::String(text) => Value::String(text.clone()),
            Scalar::Number(number) => Value::NumberBits(number.to_bits()),
            Scalar::Boolean(truth) => Value::Boolean(*truth),
        };
        Self {
            identity: Arc::clone(user),
            path: path.clone(),
            xpath: xpath.map(str::to_owned),
            namespaces: bindings.map(|bindings| bindings.namespaces.clone()).unwrap_or_default(),
            variables: variables.map(|(name, scalar)| (name.clone(), value(scalar))).collect(),
        }
    }

    /// A bound on the text in the key and its plan, where each use of a name is written out.
    fn bytes(&self) -> usize {
        const OVERHEAD: usize = 64;
        let xpath = self.xpath.as_deref().unwrap_or_default();
        let namespaces = self.namespaces.iter().map(|(prefix, uri)| prefix.len() + uri.len());
        let variables = self.variables.iter().map(|(name, value)| {
            let text = if let Value::String(text) = value { text.len() } else { 0 };
            name.namespace.len() + name.local.len() + text
        });
        let (sum, longest) = namespaces
            .chain(variables)
            .fold((0, 0), |(sum, longest), bytes| (sum + bytes + OVERHEAD, bytes.max(longest)));
        let uses = if longest == 0 { 0 } else { xpath.matches(['$', ':']).count() };
        self.path.as_str().len() + xpath.len() + sum + uses * longest
    }
}

#[cfg(test)]
mod tests {
    use xveil_policy::Policy;
    use xveil_rewriter::Limits;

    use super::*;
    use crate::auth::{Authenticator, Peer, Throttle};
    use crate::config::{AnonymousConfig, AuthConfig};

    #[tokio::test]
    async fn neither_a_remembered_login_nor_a_cached_plan_keeps_yesterdays_date() {
        let policy = "subjects.u = []\n[[rule]]\neffect = 'accept'\nprivilege = 'read'\n\
                      subject = 'u'\npath = '/*[@from <= $TODAY]'";
        let policy = Arc::new(Policy::parse("policy.toml", policy).unwrap());
        let anonymous = Some(AnonymousConfig { user: "u".into() });
        let config = AuthConfig { anonymous, ..AuthConfig::default() };
        let authenticator = Authenticator::new(&config, &policy, &Throttle::new()).unwrap();
        let (head, ()) = hyper::Request::get("/rest/a.xml").body(()).unwrap().into_parts();
        let peer = Peer { address: [127, 0, 0, 1].into(), certificate: None };
        let user =
            authenticator.authenticate(&head.headers, &peer, peer.address).await.ok().unwrap();
        let path = DocumentPath::parse("a.xml").unwrap();

        let plans =
            Plans::new(Rewriter::new(policy, Limits::default()).unwrap(), Language::Auto, 100);
        let [eve, again, morning] = ["20301231", "20301231", "20310101"].map(|day| {
            match plans.prepare(
                &user,
                day.parse().unwrap(),
                (&path, Action::Fetch),
                &Metrics::default(),
            ) {
                Ok(Work::Fetch(_, plan)) => plan,
                _ => panic!("no plan"),
            }
        });
        assert!(Arc::ptr_eq(&eve, &again));
        assert_eq!(eve.setting().parameters(), ["u", "20301231"]);
        assert_eq!(morning.setting().parameters(), ["u", "20310101"]);
    }
}
