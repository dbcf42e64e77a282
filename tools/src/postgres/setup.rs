//! `xveil setup`: creates what a table lacks.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use miette::{IntoDiagnostic, Result, miette};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use xveil_backend::{BackendConfig, Postgres, PostgresConfig, Secret};

use super::{cause, settings};
use crate::terminal::{counted, note, print, shortened};

const NEEDS_OWNER: &str = "the set-up needs the table's owner, who may also create in its schema: \
    name that role with `--user`, or give its holder the output of `--dry-run`. A second run takes up \
    what is left";

#[derive(clap::Args)]
pub struct Setup {
    /// The proxy's configuration file
    #[arg(long, value_name = "FILE")]
    pub config: PathBuf,
    /// Print the SQL, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Log in as the table's owner. The password is taken from PGPASSWORD, or asked for
    /// [default: the configuration's role]
    #[arg(long, value_name = "ROLE")]
    user: Option<String>,
}

impl Setup {
    pub async fn run(&self, backend: &BackendConfig) -> Result<ExitCode> {
        let mut config = settings(backend, "setup")?.clone();
        if let Some(role) = &self.user {
            log_in_as(&mut config, role, password_of(role)?);
        }
        let (database, table) = (Postgres::open(&config).into_diagnostic()?, &config.table);
        let missing = database.missing_setup().await;
        let missing = missing.map_err(|e| miette!("cannot look at `{table}`: {}", cause(&e)))?;
        if missing.is_empty() {
            note(&format!("`{table}` lacks nothing"));
        } else if self.dry_run {
            print(&String::from_iter(missing.iter().map(|statement| format!("{statement};\n"))))?;
        } else {
            for statement in &missing {
                // An index on a large table takes long, so this comes first.
                note(&shortened(statement.lines().next().unwrap_or_default(), 100));
                let done = database.run_setup(statement).await;
                done.map_err(|error| miette!(help = NEEDS_OWNER, "{}", cause(&error)))?;
            }
            note(&format!("`{table}` is ready after {}", counted(missing.len(), "statement")));
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn password_of(role: &str) -> Result<String> {
    match std::env::var("PGPASSWORD") {
        Ok(password) => Ok(password),
        Err(_) if std::io::stdin().is_terminal() => {
            rpassword::prompt_password(format!("Password of {role}: ")).into_diagnostic()
        }
        Err(_) => Ok(String::new()),
    }
}

/// A URL's parameters outrank its login.
fn log_in_as(config: &mut PostgresConfig, role: &str, password: String) {
    let separator = if config.url.contains('?') { '&' } else { '?' };
    config.url += &format!("{separator}user={}", utf8_percent_encode(role, NON_ALPHANUMERIC));
    config.password = Secret(password);
}
