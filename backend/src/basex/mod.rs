//! All that is peculiar to BaseX.

mod fault;
pub mod frame;
mod login;
mod rest;
mod sessions;
mod stopper;
mod update;
mod vendor;
mod whole;

pub(crate) use rest::BasexRest;
pub(crate) use sessions::BasexSessions;
pub(crate) use update::BasexUpdates;
pub(crate) use vendor::BasexVendor;
