//! Whole reads and an update, under a policy that hides and masks.

use std::sync::Arc;

use xveil_policy::{Identity, Policy};
use xveil_rewriter::{Limits, Rewriter};

use super::steps::AXES;
use super::{Gate, Judge, USER, path, plan, unwritable};
use crate::{BackendError, read, update};

const POLICY: &str = include_str!("probe.toml");

/// Each text is another letter, so that any leak changes the document's string value.
const DOCUMENT: &str = "<list xmlns:x='urn:x'>\
    &#10; <item owner='ann' n='1e3'>a<note>b</note>c</item>\
    &#10; <item owner='bob'>d</item>\
    &#10; <item owner='ann' n='2'><x:pin>e</x:pin></item>\
    &#10; <page><?item 1?><first>f</first><second>g</second></page>&#10;</list>";

const READS: [&str; 6] = [
    "/list",
    "//item[2]/@n",
    "//item[. = 'ac']/text()",
    "concat(count(//item[@n > 1]), name(//item/*), count(//*[. = 'd']))",
    "count(//RESTRICTED/ancestor::*) div 3000000",
    "substring(normalize-space(/), 1.5, count(//item) + 1.5)",
];

fn rewriter() -> Result<Rewriter, BackendError> {
    let policy = Policy::parse("probe.toml", POLICY).map_err(unwritable)?;
    Rewriter::new(Arc::new(policy), Limits::default()).map_err(unwritable)
}

/// Goes along each axis with the policy's guards.
fn along_each_axis() -> String {
    let counts = AXES.map(|(_, axis)| format!("count(/list/*/{axis}::*)"));
    format!("concat({}, ' ', name(/list/page/*[1]))", counts.join(", ' ', "))
}

impl Gate<'_> {
    pub(super) async fn reads(&self) -> Result<(), BackendError> {
        let (rewriter, judge) = (rewriter()?, Judge::new(DOCUMENT)?);
        for xpath in READS.into_iter().chain([along_each_axis().as_str()]) {
            let plan = plan(&rewriter, xpath)?;
            let answer = match read::sample(self.client, &plan, DOCUMENT).await {
                Err(BackendError::NotFound) => None,
                answer => Some(answer?),
            };
            if answer != Some(judge.answer(&plan)?) {
                return Err(self.wrong(&format!("`{xpath}`")));
            }
        }
        Ok(())
    }

    /// It copies from the view.
    pub(super) async fn update(&self) -> Result<(), BackendError> {
        let (rewriter, axes) = (rewriter()?, along_each_axis());
        let request = format!(
            "<u:modifications xmlns:u='http://www.xmldb.org/xupdate'>\
             <u:append select='/list'><u:value-of select=\"{axes}\"/><u:value-of select='/list'/></u:append>\
             </u:modifications>"
        );
        let update =
            rewriter.update(&Identity::user(USER), &path()?, &request).map_err(unwritable)?;
        let (engine, product) = (self.database.engine(), self.database.updates());
        let copied = self.text(&update::trial(&update, DOCUMENT, engine, product)?).await?;
        let expected = plan(&rewriter, &format!("concat({axes}, /list)"))?;
        match copied == Judge::new(DOCUMENT)?.string(&expected)? {
            true => Ok(()),
            false => Err(self.wrong("of an update")),
        }
    }
}
