//! All that is peculiar to eXist-db.

mod engine;
mod forms;
mod look_ups;
mod passes;
mod repair;
mod rest;
mod steps;
mod strings;
mod update;
mod vendor;
mod whole;

pub(crate) use forms::ExistEngine;
pub(crate) use rest::ExistRest;
pub(crate) use update::ExistUpdates;
pub(crate) use vendor::ExistVendor;
