//! Differential tests of xveil.
