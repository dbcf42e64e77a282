//! The bytes of a file or of standard input, and where they are ill-formed.

use std::io::Read;
use std::path::Path;

use miette::{LabeledSpan, NamedSource, Report, Result, SourceOffset, miette};
use xveil_xml::XmlError;

/// A longer line is of no help on a terminal.
const LONGEST_EXCERPT: usize = 400;

pub fn is_standard_input(file: &Path) -> bool {
    file == Path::new("-")
}

pub struct Input {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl Input {
    pub fn read(file: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let (name, read) = if is_standard_input(file) {
            ("standard input".to_owned(), std::io::stdin().read_to_end(&mut bytes))
        } else {
            let opened = std::fs::File::open(file);
            (file.display().to_string(), opened.and_then(|mut file| file.read_to_end(&mut bytes)))
        };
        read.map_err(|error| miette!("cannot read {name}: {error}"))?;
        Ok(Self { name, bytes })
    }

    /// The error with this file's name, and its lines if they can be shown.
    pub fn mistake(&self, error: &XmlError) -> Report {
        let (line, column) = (error.line as usize, error.column as usize);
        let is_showable = |text: &String| {
            let mut around = text.lines().skip(line.saturating_sub(2)).take(3);
            around.all(|line| {
                line.len() <= LONGEST_EXCERPT
                    && !line.contains(|c: char| c.is_control() && c != '\t')
            })
        };
        let Some(text) = xveil_xml::decode(&self.bytes, None).ok().filter(is_showable) else {
            return miette!("{}: {error}", self.name);
        };
        let here = LabeledSpan::at_offset(
            SourceOffset::from_location(&text, line, column).offset(),
            "here",
        );
        miette!(labels = [here], "{}: {error}", self.name)
            .with_source_code(NamedSource::new(&self.name, text))
    }
}
