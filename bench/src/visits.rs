//! Generated visits, one on each line. A tenth are of a VIP, and each note has a private part.

use std::fmt::Write;

use fastrand::Rng;

use crate::patients::{name, pick};
use crate::workload::Literals;

const SERVICES: usize = 20;
const DAYS: [&str; 4] = ["today", "tomorrow", "on Monday", "next week"];

pub fn document(records: usize) -> String {
    let mut xml = String::from("<visits>");
    for number in 0..records {
        let mut random = Rng::with_seed(number as u64);
        let _ = write!(
            xml,
            "\n  <record id=\"v{number}\"{}><name>{}</name><service>s{}</service><phone>{}</phone>\
             <note>Seen <private>not {} </private>and expected {}.</note></record>",
            if random.usize(..10) == 0 { " vip=\"yes\"" } else { "" },
            name(number),
            random.usize(..SERVICES),
            random.u32(1_000_000..10_000_000),
            pick(&DAYS, &mut random),
            pick(&DAYS, &mut random),
        );
    }
    xml + "\n</visits>"
}

pub fn literals(records: usize, random: &mut Rng) -> Literals {
    Literals::from([
        ("id", format!("v{}", random.usize(..records))),
        ("service", format!("s{}", random.usize(..SERVICES))),
        ("word", pick(&DAYS, random).to_owned()),
        ("position", random.usize(1..records / 2).to_string()),
    ])
}
