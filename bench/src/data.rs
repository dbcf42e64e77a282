//! The documents of each workload, as files, with the literals that queries take in turn.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fastrand::Rng;
use xveil_rewriter::DocumentPath;

use crate::digest::hash;
use crate::patients::{self, pick};
use crate::visits;
use crate::workload::{Literals, Query, Workload};

const LITERALS: usize = 1000;
const CCDA_SAMPLES: [&str; 3] = ["allscripts-everyman-toc", "hl7-ccd", "nist-ccd-ambulatory"];

pub struct Dataset {
    pub name: String,
    pub workload: Workload,
    /// Ends in a hash of the content, so that whatever is cached under it is current.
    pub collection: String,
    /// The one document, or else the collection.
    pub path: DocumentPath,
    /// Holds the collection and nothing else.
    pub root: PathBuf,
    pub files: Vec<PathBuf>,
    /// Holds every record that a look-up can find, and is quicker to check answers on.
    pub excerpt: Option<PathBuf>,
    pub bytes: usize,
    literals: Vec<Literals>,
}

impl Dataset {
    pub fn patients(cache: &Path, records: usize) -> Result<Self> {
        let documents = [patients::document(0..records)];
        let literals = |round, random: &mut Rng| patients::literals(round, records, random);
        let mut data = Self::save(cache, "patients", "", &documents, literals)?;
        let keys: BTreeSet<_> = (0..LITERALS).map(|round| patients::key(round, records)).collect();
        let excerpt = patients::document(keys);
        let file = cache.join(format!("data/excerpt_{:x}.xml", hash(&excerpt)));
        fs::write(&file, excerpt)?;
        data.name = format!("{} patients", crate::report::grouped(records));
        Ok(Self { excerpt: Some(file), ..data })
    }

    pub fn visits(cache: &Path, records: usize) -> Result<Self> {
        let literals = |_, random: &mut Rng| visits::literals(records, random);
        let data = Self::save(cache, "visits", "", &[visits::document(records)], literals)?;
        Ok(Self { name: format!("{} visits", crate::report::grouped(records)), ..data })
    }

    pub fn xmark(cache: &Path, corpus: &Path) -> Result<Self> {
        let xml = read(&corpus.join("documents/xmark/auction.xml"))?;
        let tree = roxmltree::Document::parse(&xml)?;
        let named = |name| tree.descendants().filter(move |node| node.has_tag_name(name));
        let names: Vec<_> =
            named("person").filter_map(|n| n.first_element_child()?.text()).collect();
        let names: Vec<_> = names.into_iter().filter(|name| !name.contains('\'')).collect();
        let (people, items) = (named("person").count(), named("item").count());
        let literals = |_, random: &mut Rng| {
            Literals::from([
                ("id", format!("person{}", random.usize(..people))),
                ("item", format!("item{}", random.usize(..items))),
                ("name", pick(&names, random).to_owned()),
                ("price", random.u32(20..200).to_string()),
                (
                    "word",
                    pick(&["gold", "honour", "sword", "crown", "heaven", "night"], random).into(),
                ),
                ("position", random.u32(1..60).to_string()),
            ])
        };
        let data = Self::save(cache, "xmark", "", std::slice::from_ref(&xml), literals)?;
        Ok(Self { name: "XMark".into(), ..data })
    }

    /// Copies of the samples, each with a title, a patient number and one of four clinics.
    pub fn ccda(cache: &Path, corpus: &Path, records: usize) -> Result<Self> {
        let record = |number: usize| {
            let sample = CCDA_SAMPLES[number % CCDA_SAMPLES.len()];
            let xml = read(&corpus.join(format!("documents/ccda/{sample}.xml")))?;
            let (head, rest) = xml.split_once("<title>").context("a record has a title")?;
            let (_, rest) = rest.split_once("</title>").context("a record has a title")?;
            let ids = format!(
                "<patientRole><id extension=\"P{number}\"/><id extension=\"clinic{}\"/>",
                number % 4
            );
            Ok(format!(
                "{head}<title>Record {number}</title>{}",
                rest.replacen("<patientRole>", &ids, 1)
            ))
        };
        let documents = (0..records).map(record).collect::<Result<Vec<_>>>()?;
        let literals = |round: usize, random: &mut Rng| {
            // As with patients, three look-ups in four are for the `$USER` role's own records.
            let number = random.usize(..records);
            let number = if round % 4 == 3 { number } else { number / 4 * 4 + 1 };
            Literals::from([
                ("id", format!("P{number}")),
                ("name", format!("Record {number}")),
                (
                    "code",
                    pick(&["48765-2", "10160-0", "11450-4", "29762-2", "8716-3"], random).into(),
                ),
                ("word", pick(&["Asthma", "Pneumonia", "smok", "Weight", "Active"], random).into()),
                ("position", random.u32(1..14).to_string()),
            ])
        };
        let data = Self::save(cache, "ccda", "", &documents, literals)?;
        Ok(Self { name: format!("{records} C-CDA records"), ..data })
    }

    fn save(
        cache: &Path,
        workload: &str,
        prefix: &str,
        documents: &[String],
        literals: impl Fn(usize, &mut Rng) -> Literals,
    ) -> Result<Self> {
        let collection = format!("{prefix}{workload}_{:x}", hash(documents));
        let root = cache.join("data").join(&collection);
        fs::create_dir_all(root.join(&collection))?;
        let mut files = Vec::new();
        for (number, xml) in documents.iter().enumerate() {
            let file = root.join(&collection).join(format!("{number:03}.xml"));
            if !file.metadata().is_ok_and(|known| known.len() == xml.len() as u64) {
                fs::write(&file, xml)?;
            }
            files.push(file);
        }
        let path =
            if files.len() == 1 { format!("{collection}/000.xml") } else { collection.clone() };
        let mut random = Rng::with_seed(1);
        Ok(Self {
            name: String::new(),
            workload: Workload::load(workload)?,
            path: DocumentPath::parse(&path)?,
            collection,
            root,
            files,
            excerpt: None,
            bytes: documents.iter().map(String::len).sum(),
            literals: (0..LITERALS).map(|round| literals(round, &mut random)).collect(),
        })
    }

    /// The patients under another name in `folder`, to be changed.
    pub fn copy(&self, folder: &Path) -> Result<Self> {
        let documents = [read(&self.files[0])?];
        let literals = |round: usize, _: &mut Rng| self.literals[round].clone();
        let data = Self::save(folder, "patients", "copy_", &documents, literals)?;
        Ok(Self { name: self.name.clone(), ..data })
    }

    /// Checking the answer of a scan costs a scan, so scans of large documents take fewer literals.
    pub fn literals(&self, query: &Query, round: usize) -> &Literals {
        let variety =
            if query.is_look_up() { LITERALS } else { (200_000_000 / self.bytes).clamp(4, 64) };
        &self.literals[round % variety]
    }
}

fn read(file: &Path) -> Result<String> {
    fs::read_to_string(file)
        .with_context(|| format!("cannot read {}; see --corpus", file.display()))
}
