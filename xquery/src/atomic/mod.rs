//! Atomic values, their casts and their operators.
