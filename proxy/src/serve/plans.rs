//! Rewrites requests under one policy, and remembers the plans of recent reads.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use xveil_policy::{Day, Identity};
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Bindings, DocumentPath, Page, Rewriter, Scalar};
use xveil_xml::Name;

use super::failure::Failure;
use crate::auth::Authenticated;
use crate::cache::CacheByHash;
use crate::dialect::{Action, Request};
use crate::observe::Metrics;

/// A plan grows with its request, which counts as one more entry for each so many bytes.
const BYTES_PER_ENTRY: usize = 256;

pub struct Plans {
    rewriter: Rewriter,
    hasher: RandomState,
    recent: CacheByHash<Arc<Entry>>,
}

/// What the backend is asked to do.
pub enum Work {
    Fetch(Arc<Plan>),
    Query(Arc<Plan>, Page),
    Update(Arc<UpdatePlan>),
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
    /// The argument of a leading `doc()` or `collection()`, which each dialect resolves its way.
    named_context: Option<String>,
}

impl Plans {
    pub fn new(rewriter: Rewriter, entries: usize) -> Self {
        Self { rewriter, hasher: RandomState::new(), recent: CacheByHash::new(entries) }
    }

    pub fn rewriter(&self) -> &Rewriter {
        &self.rewriter
    }

    pub fn prepare(
        &self,
        user: &Authenticated,
        today: Day,
        request: &Request,
        metrics: &Metrics,
    ) -> Result<Work, Failure> {
        let user = &dated(user.identity(), today);
        Ok(match &request.action {
            Action::Fetch => Work::Fetch(self.read(user, request, None, metrics)?),
            Action::Query { xpath, bindings, page } => {
                Work::Query(self.read(user, request, Some((xpath, bindings)), metrics)?, *page)
            }
            Action::Update { modifications } => {
                let plan = self.rewriter.update(user, &request.path, modifications)?;
                Work::Update(Arc::new(plan))
            }
        })
    }

    fn read(
        &self,
        user: &Arc<Identity>,
        request: &Request,
        query: Option<(&str, &Bindings)>,
        metrics: &Metrics,
    ) -> Result<Arc<Plan>, Failure> {
        let context = |named: Option<&str>| request.reply.context(&request.path, named);
        let key = Key::new(user, &request.path, query);
        let hash = self.hasher.hash_one(&key);
        let known = self.recent.get(&hash).filter(|entry| {
            let Entry { key: known, plan, named_context } = &**entry;
            *known == key
                && (named_context.is_none()
                    || context(named_context.as_deref())
                        .is_ok_and(|path| &path == plan.setting().path()))
        });
        metrics.count_plan_lookup(known.is_some());
        if let Some(entry) = known {
            return Ok(Arc::clone(&entry.plan));
        }
        let (plan, named_context) = match query {
            None => (self.rewriter.documents(user, &request.path)?, None),
            Some((xpath, bindings)) => {
                let query = self.rewriter.parse(xpath, bindings)?;
                let named = query.named_context();
                let plan = self.rewriter.query(user, &context(named)?, &query)?;
                (plan, named.map(str::to_owned))
            }
        };
        let (plan, weight) = (Arc::new(plan), 1 + key.bytes() / BYTES_PER_ENTRY);
        let entry = Entry { key, plan: Arc::clone(&plan), named_context };
        self.recent.insert(hash, Arc::new(entry), weight);
        Ok(plan)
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
            Self::Fetch(plan) | Self::Query(plan, _) => plan.setting().path(),
            Self::Update(plan) => plan.setting().path(),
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
        let request = crate::dialect::parse(&head, &[], &Limits::default().xml).unwrap();

        let plans = Plans::new(Rewriter::new(policy, Limits::default()).unwrap(), 100);
        let [eve, again, morning] = ["20301231", "20301231", "20310101"].map(|day| {
            match plans.prepare(&user, day.parse().unwrap(), &request, &Metrics::default()) {
                Ok(Work::Fetch(plan)) => plan,
                _ => panic!("no plan"),
            }
        });
        assert!(Arc::ptr_eq(&eve, &again));
        assert_eq!(eve.setting().parameters(), ["u", "20301231"]);
        assert_eq!(morning.setting().parameters(), ["u", "20310101"]);
    }
}
