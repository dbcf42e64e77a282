//! All that is peculiar to BaseX.

pub mod frame;
mod sessions;
mod update;

pub(crate) use sessions::BasexSessions;
