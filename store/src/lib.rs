//! The embedded XML store of xveil.
