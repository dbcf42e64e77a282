//! Generated patient records. Each follows from its number alone.

use std::fmt::Write;

use fastrand::Rng;

use crate::workload::Literals;

const DOCTORS: usize = 20;
/// The doctor whose login the `$USER` role has.
const OWN_DOCTOR: usize = 7;
const ROOMS: usize = 10;
const SERVICES: [&str; 10] = [
    "cardiology",
    "dermatology",
    "geriatrics",
    "neurology",
    "oncology",
    "orthopedics",
    "otolaryngology",
    "pneumology",
    "psychiatry",
    "urology",
];
const DIAGNOSES: [&str; 8] =
    ["angina", "asthma", "eczema", "fracture", "insomnia", "migraine", "pneumonia", "tonsillitis"];
const FAMILIES: [&str; 8] =
    ["Bernard", "Dubois", "Durand", "Laurent", "Lefebvre", "Martin", "Moreau", "Petit"];
const INSURERS: [&str; 4] = ["mutual", "private", "public", "none"];

pub fn name(number: usize) -> String {
    format!("{} {number}", FAMILIES[number / DOCTORS % FAMILIES.len()])
}

pub fn document(numbers: impl IntoIterator<Item = usize>) -> String {
    let mut xml = String::from("<hospital><staff>");
    for doctor in 0..DOCTORS {
        let _ = write!(xml, "<member id=\"d{doctor}\"><room>r{}</room></member>", doctor % ROOMS);
    }
    xml += "</staff><patients>";
    for number in numbers {
        let mut random = Rng::with_seed(number as u64);
        let _ = write!(
            xml,
            "<patient id=\"p{number}\" ward=\"w{}\"><name>{}</name><age>{}</age>\
             <service>{}</service><doctor>d{}</doctor><diagnosis>{}</diagnosis>\
             <billing><insurer>{}</insurer><amount>{}</amount></billing></patient>",
            random.u32(..40),
            name(number),
            random.u32(..100),
            pick(&SERVICES, &mut random),
            number % DOCTORS,
            pick(&DIAGNOSES, &mut random),
            pick(&INSURERS, &mut random),
            random.u32(20..9000),
        );
    }
    xml + "</patients></hospital>"
}

pub fn pick<T: Clone>(choices: &[T], random: &mut Rng) -> T {
    choices[random.usize(..choices.len())].clone()
}

/// The record that a round looks up. Three in four are the own doctor's, since finding a visible
/// record costs more than finding a hidden one.
pub fn key(round: usize, records: usize) -> usize {
    let number = Rng::with_seed(!(round as u64)).usize(..records);
    if round % 4 == 3 { number } else { number / DOCTORS * DOCTORS + OWN_DOCTOR }
}

pub fn literals(round: usize, records: usize, random: &mut Rng) -> Literals {
    let words = [&DIAGNOSES[..], &FAMILIES[..]][round % 2];
    Literals::from([
        ("id", format!("p{}", key(round, records))),
        ("name", name(key(round, records))),
        ("age", random.u32(..100).to_string()),
        ("word", pick(words, random).to_owned()),
        ("position", random.usize(1..records / DOCTORS).to_string()),
        ("room", format!("r{}", random.usize(..ROOMS))),
    ])
}
