//! The entry point: one policy, and the views compiled from it so far.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, PoisonError, RwLock};

use xveil_policy::{
    Effect, FindingKind, Identity, Indentation, Policy, PolicyError, PolicyFile, Privilege, Rule,
    Subjects,
};
use xveil_xml::{Name, XML_NAMESPACE};

use crate::error::{RequestError, RewriteError};
use crate::guards::{Access, Hiding, Place};
use crate::lower::Lowering;
use crate::plan::{Expr, Nodes, Plan, Reading, Setting, UpdatePlan, View, WritePlan};
use crate::rules::{Rules, ViewKey};
use crate::{Bindings, DocumentPath, Limits, Query, RuleWarning, xupdate};

/// Clients choose names and paths, so what is kept between requests has bounds.
const MOST_VIEWS: usize = 256;
const MOST_MOVES_PER_VIEW: usize = 2048;

#[derive(Debug)]
pub struct Rewriter {
    rules: Rules,
    limits: Limits,
    unrestricted: bool,
    views: RwLock<HashMap<ViewKey, CompiledView>>,
}

/// The same for all users with one [`ViewKey`]: their names and claims are only parameters.
#[derive(Clone, Debug)]
struct CompiledView {
    view: Arc<View>,
    document: Arc<Place>,
}

impl Rewriter {
    /// Fails on the first rule whose path is no XPath 1.0 node-set.
    pub fn new(policy: Arc<Policy>, limits: Limits) -> Result<Self, PolicyError> {
        let rules = Rules::new(policy)?;
        Ok(Self { rules, limits, unrestricted: false, views: RwLock::default() })
    }

    /// Lets everyone do everything: for the operator's own tools, never for a client.
    pub fn unrestricted() -> Self {
        let policy = Policy {
            file: PolicyFile { name: String::new(), text: "".into() },
            indentation: Indentation::Text,
            id_attributes: vec![Name::new(XML_NAMESPACE, "id")],
            namespaces: BTreeMap::new(),
            subjects: Subjects::default(),
            rules: Vec::new(),
        };
        let rules = Rules::empty(Arc::new(policy));
        Self { rules, limits: Limits::default(), unrestricted: true, views: RwLock::default() }
    }

    /// Lets everyone do everything, with this policy's `id()`: for documents that are views already.
    pub fn for_views(&self) -> Self {
        let id_attributes = self.policy().id_attributes.clone();
        let policy = Policy { id_attributes, ..Policy::clone(Self::unrestricted().policy()) };
        Self { rules: Rules::empty(Arc::new(policy)), ..Self::unrestricted() }
    }

    pub fn policy(&self) -> &Arc<Policy> {
        &self.rules.policy
    }

    /// Also those that their rule waives.
    pub fn warnings(&self) -> &[RuleWarning] {
        &self.rules.warnings
    }

    /// What to tell whoever loads the policy.
    pub fn unwaived_warnings(&self) -> impl Iterator<Item = &RuleWarning> {
        self.warnings().iter().filter(|warning| {
            let waivers = &self.policy().rules[warning.rule].waivers;
            waivers.iter().all(|waiver| waiver.kind != FindingKind::ComparesText)
        })
    }

    pub fn parse(&self, xpath: &str, bindings: &Bindings) -> Result<Query, RequestError> {
        Query::parse(xpath, &self.policy().namespaces, bindings, &self.limits)
    }

    pub fn query(
        &self,
        identity: &Identity,
        path: &DocumentPath,
        query: &Query,
    ) -> Result<Plan, RewriteError> {
        let (setting, document) = self.setting(identity, path)?;
        let body = self.lowering(&document).query(&query.ast);
        Ok(Plan { setting, body: body.map_err(|fault| fault.in_request(&query.text))? })
    }

    /// The plan of the query `/`.
    pub fn documents(
        &self,
        identity: &Identity,
        path: &DocumentPath,
    ) -> Result<Plan, RewriteError> {
        let (setting, document) = self.setting(identity, path)?;
        Ok(Plan { setting, body: Expr::Nodes(Nodes::Documents, document.output_reading()) })
    }

    /// As [`Self::documents`], for those on which the user holds `create` or `drop`, be they visible
    /// or not. Nothing but their paths may be read through it.
    pub fn holding(
        &self,
        identity: &Identity,
        path: &DocumentPath,
        privilege: Privilege,
    ) -> Result<Plan, RewriteError> {
        let mut key = self.rules.key(identity, path);
        key.in_place_of_read = Some(privilege);
        let parameters = self.rules.parameters(&key, identity)?;
        let setting = Setting { path: path.clone(), view: self.compiled(key).view, parameters };
        Ok(Plan { setting, body: Expr::Nodes(Nodes::Documents, Reading::View) })
    }

    /// Whether a rule could let the user create a document below the collection.
    pub fn may_create_in(&self, identity: &Identity, collection: &DocumentPath) -> bool {
        let subjects = self.policy().subjects.of(identity);
        let grants = |rule: &Rule| {
            rule.effect == Effect::Accept
                && rule.privileges.contains(&Privilege::Create)
                && rule.subjects.iter().any(|subject| subjects.contains(subject.as_str()))
                && rule.documents.as_ref().is_none_or(|it| it.reaches_below(collection.as_str()))
        };
        let is_possible = |plan: Plan| !plan.setting.view.root.is(false);
        (self.unrestricted || self.policy().rules.iter().any(grants))
            && self.holding(identity, collection, Privilege::Create).is_ok_and(is_possible)
    }

    /// For the document node of the document at `path`.
    pub fn hiding(&self, identity: &Identity, path: &DocumentPath) -> Result<Hiding, RewriteError> {
        Ok(Hiding(self.setting(identity, path)?.1))
    }

    /// Checks the whole XUpdate request, so that nothing in it can fail later.
    pub fn update(
        &self,
        identity: &Identity,
        path: &DocumentPath,
        modifications: &str,
    ) -> Result<UpdatePlan, RewriteError> {
        let (setting, document) = self.setting(identity, path)?;
        let namespaces = &self.policy().namespaces;
        let (statements, warnings) =
            xupdate::rewrite(modifications, self.lowering(&document), namespaces, &self.limits)
                .map_err(|fault| fault.in_request(modifications))?;
        Ok(UpdatePlan { setting, statements, privileges: document.privileges(), warnings })
    }

    /// For changes that are computed on the view of the document at `path`.
    pub fn write(
        &self,
        identity: &Identity,
        path: &DocumentPath,
    ) -> Result<WritePlan, RewriteError> {
        let (setting, document) = self.setting(identity, path)?;
        Ok(WritePlan { setting, privileges: document.privileges() })
    }

    fn lowering<'a>(&'a self, document: &'a Arc<Place>) -> Lowering<'a> {
        Lowering::new(document, &self.policy().id_attributes, Nodes::Documents)
    }

    fn setting(
        &self,
        identity: &Identity,
        path: &DocumentPath,
    ) -> Result<(Setting, Arc<Place>), RewriteError> {
        let key = self.rules.key(identity, path);
        let parameters = self.rules.parameters(&key, identity)?;
        let CompiledView { view, document } = self.compiled(key);
        Ok((Setting { path: path.clone(), view, parameters }, document))
    }

    fn compiled(&self, key: ViewKey) -> CompiledView {
        let known = self.views.read().unwrap_or_else(PoisonError::into_inner).get(&key).cloned();
        let compiled = match known {
            Some(known) if known.document.remembered_moves() <= MOST_MOVES_PER_VIEW => {
                return known;
            }
            Some(known) => CompiledView { document: known.document.forgetting_moves(), ..known },
            None => {
                let access = if self.unrestricted {
                    Access::unrestricted()
                } else {
                    self.rules.access(&key)
                };
                CompiledView { view: access.view(), document: Place::document(Arc::new(access)) }
            }
        };
        let mut views = self.views.write().unwrap_or_else(PoisonError::into_inner);
        if views.len() >= MOST_VIEWS
            && let Some(arbitrary) = views.keys().next().cloned()
        {
            views.remove(&arbitrary);
        }
        views.insert(key, compiled.clone());
        compiled
    }
}
