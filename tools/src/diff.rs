//! `xveil diff`: who gains or loses what between two policies.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use miette::Result;
use serde::Serialize;
use xveil_policy::reference::{NodeId, View, Visibility};
use xveil_policy::{Identity, Privilege};

use crate::citation::Citation;
use crate::engine::Engine;
use crate::explain::{ExplainedSave, PAGE, edited_view};
use crate::input::{Placing, Sample};
use crate::nodes::{Shapes, locate, visibility_name};
use crate::persona::Cast;
use crate::terminal::{
    BOLD, DIM, GOOD, NOTICE, Progress, Report, counted, indented, listed, paint,
};

#[derive(clap::Args, Debug)]
pub struct Diff {
    /// The policy as it was
    #[arg(long, value_name = "OLD")]
    policy: PathBuf,
    /// The policy as it would be
    #[arg(long, value_name = "NEW")]
    against: PathBuf,
    #[command(flatten)]
    cast: Cast,
    #[command(flatten)]
    placing: Placing,
    /// Also compare how that user's save of this edited view ends
    #[arg(long, value_name = "EDITED", requires = "user")]
    save: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// XML files, or folders of them
    #[arg(value_name = "DOC", required = true)]
    documents: Vec<PathBuf>,
}

/// What differs for one user on one node.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Change {
    before: &'static str,
    after: &'static str,
    gains: Vec<&'static str>,
    loses: Vec<&'static str>,
}

/// The nodes on one path that change alike.
#[derive(Serialize)]
struct Group {
    path: String,
    #[serde(flatten)]
    change: Change,
    nodes: usize,
    /// The nodes below these that change in the same way.
    nodes_below: usize,
    example: Example,
}

#[derive(Serialize)]
struct Example {
    document: String,
    node: String,
    /// The rules that decide the first privilege that differs.
    old_rule: Option<Citation>,
    new_rule: Option<Citation>,
}

#[derive(Serialize)]
struct Affected {
    subjects: Vec<String>,
    changes: Vec<Group>,
}

#[derive(Serialize)]
struct Differences {
    documents: usize,
    affected: Vec<Affected>,
    unaffected: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    save: Option<Saves>,
}

/// One text, saved under each policy. Under one that hides the document there is no save.
#[derive(Serialize)]
struct Saves {
    /// In the reply's status, or in the source that is left.
    differs: bool,
    before: Option<ExplainedSave>,
    after: Option<ExplainedSave>,
}

impl Diff {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let (old, new) = (Engine::load(&self.policy)?, Engine::load(&self.against)?);
        let samples = Sample::load_all(&self.placing.find("".as_ref(), &self.documents)?)?;
        let shapes = Vec::from_iter(samples.iter().map(|s| Shapes::new(&new.policy, &s.tree)));
        let personas = self.cast.personas(&[&old, &new], &samples)?;
        let mut progress = Progress::new("comparing", personas.len() * samples.len());
        let save = self.save.as_ref().zip(personas.first());
        let save =
            save.map(|(file, user)| Saves::new([&old, &new], &user.identity, file, &samples));
        let (documents, affected, unaffected) = (samples.len(), Vec::new(), Vec::new());
        let mut report = Differences { documents, affected, unaffected, save: save.transpose()? };
        for persona in personas {
            let mut groups = BTreeMap::new();
            for (sample, shapes) in samples.iter().zip(&shapes) {
                let before = old.view(&persona.identity, sample)?;
                let after = new.view(&persona.identity, sample)?;
                Comparison { old: &old, new: &new, before, after }.add_to(&mut groups, shapes);
                progress.step();
            }
            report.add(persona.names, groups.into_values().collect());
        }
        drop(progress);
        report.print(self.json)
    }
}

impl Saves {
    fn new(engines: [&Engine; 2], user: &Identity, file: &Path, all: &[Sample]) -> Result<Self> {
        let (text, sample) = edited_view(file, all)?;
        let [before, after] = engines.map(|it| ExplainedSave::new(it, user, sample, &text, PAGE));
        let (before, after) = (before?, after?);
        let end = |save: &Option<ExplainedSave>| {
            let save = save.as_ref()?;
            Some((save.status, save.saved.as_ref().map(|saved| saved.bytes.clone())))
        };
        Ok(Self { differs: end(&before) != end(&after), before, after })
    }
}

impl fmt::Display for Saves {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.differs {
            let refusal = self.after.as_ref().map(|save| &save.refusal);
            return match refusal {
                Some(None) => writeln!(f, "Both policies accept the save, with one result."),
                Some(Some(why)) => writeln!(f, "Both policies refuse the save: {why}."),
                None => writeln!(f, "Both policies hide the document from this user."),
            };
        }
        for (policy, save) in [("old", &self.before), ("new", &self.after)] {
            writeln!(f, "\n{}", paint(BOLD, format!("The save under the {policy} policy")))?;
            let hidden = || "The document does not exist for this user.".to_owned();
            f.write_str(&indented(&save.as_ref().map_or_else(hidden, ToString::to_string), 2))?;
        }
        Ok(())
    }
}

struct Comparison<'a> {
    old: &'a Engine,
    new: &'a Engine,
    before: View,
    after: View,
}

impl Comparison<'_> {
    fn add_to(&self, groups: &mut BTreeMap<(String, Change), Group>, shapes: &Shapes) {
        let tree = self.before.source();
        let changed = tree.nodes().filter_map(|node| Some((node, self.change(node)?)));
        let mut changed: Vec<_> = changed.collect();
        // Indentation would only repeat the changes around it.
        if changed.iter().any(|&(node, _)| !self.is_layout(node)) {
            changed.retain(|&(node, _)| !self.is_layout(node));
        }
        let mut outermost: BTreeMap<NodeId, (NodeId, &Change)> = BTreeMap::new();
        for (node, change) in &changed {
            let outer = tree.parent(*node).and_then(|parent| outermost.get(&parent));
            let top = outer.filter(|(_, same)| *same == change).map_or(*node, |&(top, _)| top);
            outermost.insert(*node, (top, change));
            let path = shapes.of(top).to_owned();
            let group = groups.entry((path.clone(), change.clone())).or_insert_with(|| Group {
                path,
                change: change.clone(),
                nodes: 0,
                nodes_below: 0,
                example: self.example(top),
            });
            *if top == *node { &mut group.nodes } else { &mut group.nodes_below } += 1;
        }
    }

    fn is_layout(&self, node: NodeId) -> bool {
        self.before.is_indentation(node) && self.after.is_indentation(node)
    }

    fn differing(&self, node: NodeId) -> impl Iterator<Item = Privilege> {
        let rules_decide_reading = node != NodeId::DOCUMENT && !self.is_layout(node);
        let is_root = self.before.source().root_element() == Some(node);
        Privilege::ALL.into_iter().filter(move |&privilege| {
            (is_root || !privilege.is_on_documents())
                && (rules_decide_reading
                    || !matches!(privilege, Privilege::Read | Privilege::Position))
                && self.before.permissions().holds(node, privilege)
                    != self.after.permissions().holds(node, privilege)
        })
    }

    fn change(&self, node: NodeId) -> Option<Change> {
        // Beside a hidden root element, nothing is served.
        let shown = |view: &View| match view.exists() || node == NodeId::DOCUMENT {
            true => visibility_name(view.visibility(node)),
            false => visibility_name(Visibility::Hidden),
        };
        let (before, after) = (shown(&self.before), shown(&self.after));
        let mut change = Change { before, after, gains: Vec::new(), loses: Vec::new() };
        for privilege in self.differing(node) {
            let is_gain = self.after.permissions().holds(node, privilege);
            if is_gain { &mut change.gains } else { &mut change.loses }.push(privilege.name());
        }
        (before != after || self.differing(node).next().is_some()).then_some(change)
    }

    fn example(&self, node: NodeId) -> Example {
        let rule = |engine: &Engine, view: &View| {
            let index = view.permissions().deciding_rule(node, self.differing(node).next()?)?;
            Some(Citation::new(&engine.policy, index))
        };
        Example {
            document: self.after.source().path().to_owned(),
            node: locate(&self.new.policy, self.after.source(), node),
            old_rule: rule(self.old, &self.before),
            new_rule: rule(self.new, &self.after),
        }
    }
}

impl Differences {
    /// Subjects with the same changes are listed together.
    fn add(&mut self, subjects: Vec<String>, changes: Vec<Group>) {
        let told = |groups: &[Group]| serde_json::to_string(groups).ok();
        let own = told(&changes);
        if changes.is_empty() {
            self.unaffected.extend(subjects);
        } else if let Some(same) =
            self.affected.iter_mut().find(|other| told(&other.changes) == own)
        {
            same.subjects.extend(subjects);
        } else {
            self.affected.push(Affected { subjects, changes });
        }
    }
}

impl Report for Differences {
    fn is_clean(&self) -> bool {
        self.affected.is_empty() && self.save.as_ref().is_none_or(|save| !save.differs)
    }
}

impl fmt::Display for Differences {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Affected { subjects, changes } in &self.affected {
            writeln!(f, "{}", paint(BOLD, listed(subjects, 8)))?;
            changes.iter().try_for_each(|group| group.fmt(f))?;
            writeln!(f)?;
        }
        let affected: usize = self.affected.iter().map(|same| same.subjects.len()).sum();
        let all = counted(affected + self.unaffected.len(), "subject");
        let documents = counted(self.documents, "document");
        match affected {
            0 => writeln!(f, "{} for {all} on {documents}.", paint(GOOD, "No difference")),
            _ => writeln!(f, "{affected} of {all} affected on {documents}."),
        }?;
        self.save.iter().try_for_each(|save| save.fmt(f))
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Change { before, after, gains, loses } = &self.change;
        let (opens, in_view) = match (*before, *after) {
            _ if before == after => (false, None),
            ("hidden", "restricted") => (true, Some("enters the view as RESTRICTED")),
            ("hidden", _) => (true, Some("enters the view")),
            (_, "hidden") => (false, Some("leaves the view")),
            (_, "restricted") => (false, Some("becomes RESTRICTED")),
            _ => (true, Some("becomes readable")),
        };
        let mut effects = Vec::from_iter(in_view.map(str::to_owned));
        for (verb, privileges) in [("gains", gains), ("loses", loses)] {
            effects.extend(
                (!privileges.is_empty()).then(|| format!("{verb} {}", privileges.join(", "))),
            );
        }
        let (style, sign) = if opens || !gains.is_empty() { (NOTICE, '+') } else { (DIM, '-') };
        let below = (self.nodes_below > 0).then(|| format!(" and {} below", self.nodes_below));
        writeln!(f, "  {} {}", paint(style, sign), self.path)?;
        write!(
            f,
            "    {}{}: {}",
            counted(self.nodes, "node"),
            below.unwrap_or_default(),
            effects.join("; ")
        )?;
        let cite =
            |rule: &Option<Citation>| rule.as_ref().map_or("no rule".into(), Citation::to_string);
        match (&self.example.old_rule, &self.example.new_rule) {
            (None, None) => writeln!(f),
            (old, new) => {
                writeln!(f, "\n    {}", paint(DIM, format!("was {}, now {}", cite(old), cite(new))))
            }
        }
    }
}
