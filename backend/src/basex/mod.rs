//! All that is peculiar to BaseX.

mod engine;
mod fault;
mod forms;
pub mod frame;
mod login;
mod look_ups;
mod passes;
mod rest;
mod sessions;
mod steps;
mod stopper;
mod update;
mod vendor;
mod whole;

pub(crate) use forms::BasexEngine;
pub(crate) use rest::BasexRest;
pub(crate) use sessions::BasexSessions;
pub(crate) use update::BasexUpdates;
pub(crate) use vendor::BasexVendor;
