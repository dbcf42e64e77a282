//! Why a request is not let in.

pub const WRONG: Refusal = Refusal::Invalid("the user name or the password is wrong");

pub enum Refusal {
    NoCredentials,
    /// The reason is shown to the client.
    Invalid(&'static str),
    /// Too many failed logins.
    Throttled,
    /// The credentials cannot be checked now.
    Unavailable(&'static str),
}
