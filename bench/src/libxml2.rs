//! libxml2 and libxslt, in the process that `libxml2.c` builds. It times itself.

use std::cell::RefCell;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::process::{Process, sibling};
use crate::race::Sample;
use crate::workload::Role;

pub struct Libxml2 {
    pipes: RefCell<(ChildStdin, BufReader<ChildStdout>)>,
    _process: Process,
}

impl Libxml2 {
    pub fn parse(files: &[PathBuf]) -> Result<Self> {
        let mut command = Command::new(sibling("xveil-bench-libxml2")?);
        let mut process =
            Process::start(command.args(files).stdin(Stdio::piped()).stdout(Stdio::piped()))?;
        let (input, output) = process.pipes()?;
        let driver =
            Self { pipes: RefCell::new((input, BufReader::new(output))), _process: process };
        driver.request("S")?;
        Ok(driver)
    }

    /// libxml2 answers `//a[b]` by first collecting every node, so it gets the faster spelling.
    pub fn query(&self, xpath: &str) -> Result<Sample> {
        self.request(&format!("Q {}", xpath.replace("//", "/descendant::")))
    }

    /// Later queries run on the stylesheet's output, or without one on the source.
    pub fn transform(&self, stylesheet: Option<&str>) -> Result<Duration> {
        Ok(self.request(&stylesheet.map_or("S".into(), |text| format!("T {text}")))?.time)
    }

    pub fn query_fresh_view(&self, role: &Role, xpath: &str) -> Result<Sample> {
        let materializing = self.transform(Some(&role.stylesheet()))?;
        let sample = self.query(xpath)?;
        Ok(Sample { time: materializing + sample.time, ..sample })
    }

    fn request(&self, line: &str) -> Result<Sample> {
        let (input, output) = &mut *self.pipes.borrow_mut();
        input.write_all(format!("{}\n", line.replace('\n', " ")).as_bytes())?;
        let mut head = String::new();
        output.read_line(&mut head)?;
        let (nanoseconds, length) = head.trim().split_once(' ').context("libxml2 gave no reply")?;
        let mut xml = vec![0; length.parse()?];
        output.read_exact(&mut xml)?;
        Ok(Sample {
            time: Duration::from_nanos(nanoseconds.parse()?),
            xml: String::from_utf8(xml)?,
        })
    }
}
