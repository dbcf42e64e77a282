//! `xveil demo`.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::process::ExitCode;

use miette::{IntoDiagnostic, Result, WrapErr};

use crate::config::{Config, Environment};

const USUAL_PORT: u16 = 8080;

/// `demo` is a link to `fixtures/hospital`, which `cargo package` follows.
const FILES: [(&str, &str); 3] = [
    ("policy.toml", include_str!("../demo/policy.toml")),
    ("users.htpasswd", include_str!("../demo/users.htpasswd")),
    ("data/hospital/patients.xml", include_str!("../demo/data/hospital/patients.xml")),
];

#[derive(clap::Args, Debug)]
pub struct Demo {
    /// The address to listen on [default: 127.0.0.1:8080, or a free port if that is taken]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<SocketAddr>,
}

impl Demo {
    pub fn run(&self) -> Result<ExitCode> {
        let folder = tempfile::Builder::new().prefix("xveil-demo-").tempdir();
        let folder = folder.into_diagnostic().wrap_err("cannot make a temporary folder")?;
        let config = format!(
            "listen = \"{}\"\npolicy = \"policy.toml\"\n\n\
             [backend]\nkind = \"embedded\"\npath = \"data\"\n\n\
             [auth.basic]\nfile = \"users.htpasswd\"\n",
            self.listen.unwrap_or_else(free_address)
        );
        for (name, text) in FILES.into_iter().chain([("xveil.toml", config.as_str())]) {
            let file = folder.path().join(name);
            let made = file.parent().map_or(Ok(()), std::fs::create_dir_all);
            let written = made.and_then(|()| std::fs::write(&file, text)).into_diagnostic();
            written.wrap_err_with(|| format!("cannot write {}", file.display()))?;
        }
        let config = Config::load_with(&folder.path().join("xveil.toml"), Environment::Ignored)?;
        crate::serve::run(config, |address| {
            // The server is of use even if nobody reads this.
            let _ = xveil_tools::print(&welcome(address, folder.path()));
        })
    }
}

fn free_address() -> SocketAddr {
    let usual = SocketAddr::from((Ipv4Addr::LOCALHOST, USUAL_PORT));
    TcpListener::bind(usual).map_or(SocketAddr::new(usual.ip(), 0), |_| usual)
}

fn welcome(address: SocketAddr, folder: &Path) -> String {
    let url = format!("http://{address}/exist/rest/db/hospital/patients.xml");
    format!(
        r#"The hospital is served at http://{address} until you press Ctrl-C.
Its policy and data are a temporary copy in {folder}.
Each password is the user's name.

One document, as a doctor, a secretary, an epidemiologist and a patient see it:
  curl -u laporte:laporte {url}
  curl -u beaufort:beaufort {url}
  curl -u richard:richard {url}
  curl -u robert:robert {url}

A query sees the view too. The doctor finds one file, and the secretary none:
  curl -u laporte:laporte {url} --data-urlencode '_query=/patients/*[diagnosis = "pneumonia"]'
  curl -u beaufort:beaufort {url} --data-urlencode '_query=/patients/*[diagnosis = "pneumonia"]'

So does XQuery. The epidemiologist counts diagnoses, and learns no name:
  curl -u richard:richard {url} --data-urlencode '_query=for $p in /patients/* group by $d := $p/diagnosis return <cases of="{{$d}}" who="{{$p ! name()}}"/>'

The doctor changes a diagnosis:
  curl -u laporte:laporte {url} --data-binary '<modifications version="1.0" xmlns="http://www.xmldb.org/xupdate"><update select="//robert/diagnosis">asthma</update></modifications>'

The patient reads it, in BaseX's dialect and as JSON:
  curl -u robert:robert -H 'Accept: application/json' 'http://{address}/rest/hospital?query=//diagnosis'
"#,
        folder = folder.display()
    )
}
