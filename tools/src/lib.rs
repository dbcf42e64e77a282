//! The policy author's tools of xveil.
