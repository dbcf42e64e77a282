//! The audit log: a JSON line for each request and each reload.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use miette::{IntoDiagnostic, WrapErr};
use serde::Serialize;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};

use crate::cache::lock;
use crate::config::{AuditConfig, STANDARD_OUTPUT};

pub struct Audit {
    config: AuditConfig,
    file: Mutex<File>,
    failing: AtomicBool,
}

#[derive(Serialize)]
struct Line<T> {
    time: String,
    #[serde(flatten)]
    entry: T,
}

impl Audit {
    pub fn open(config: &AuditConfig) -> miette::Result<Self> {
        let file = Mutex::new(open_file(config)?);
        Ok(Self { config: config.clone(), file, failing: AtomicBool::new(false) })
    }

    /// Lets a rotated file go.
    pub fn reopen(&self) -> miette::Result<()> {
        *lock(&self.file) = open_file(&self.config)?;
        Ok(())
    }

    pub fn keeps_query_text(&self) -> bool {
        self.config.query_text
    }

    /// Whether the last line could not be written.
    pub fn is_failing(&self) -> bool {
        self.failing.load(Relaxed)
    }

    /// Returns when the kernel has the line. One that cannot be written goes to the log instead.
    pub fn write(&self, entry: impl Serialize) {
        let mut time = String::with_capacity(32);
        let _ = SystemTime.format_time(&mut Writer::new(&mut time));
        let mut line = Vec::with_capacity(512);
        let encoded = serde_json::to_writer(&mut line, &Line { time, entry });
        line.push(b'\n');

        let mut file = lock(&self.file);
        // A failed write may have left half a line.
        let separator: &[u8] = if self.is_failing() { b"\n" } else { b"" };
        let written = encoded
            .map_err(io::Error::from)
            .and_then(|()| file.write_all(separator))
            .and_then(|()| file.write_all(&line));
        self.failing.store(written.is_err(), Relaxed);
        drop(file);
        if let Err(error) = written {
            let line = String::from_utf8_lossy(&line);
            tracing::error!(%error, line = line.trim_end(), "cannot write the audit log");
        }
    }
}

fn open_file(config: &AuditConfig) -> miette::Result<File> {
    let file = if config.file.as_os_str() == STANDARD_OUTPUT {
        io::stdout().as_fd().try_clone_to_owned().map(File::from)
    } else {
        OpenOptions::new().append(true).create(true).mode(0o600).open(&config.file)
    };
    let context = || format!("cannot open the audit log {}", config.file.display());
    file.into_diagnostic().wrap_err_with(context)
}
