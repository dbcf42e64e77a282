//! All that is peculiar to eXist-db.

mod repair;
mod rest;
mod update;
mod vendor;
mod whole;

pub(crate) use rest::ExistRest;
pub(crate) use update::ExistUpdates;
pub(crate) use vendor::ExistVendor;
