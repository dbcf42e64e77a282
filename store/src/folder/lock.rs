//! Keeps two processes from writing the same files.

use std::fs::{File, TryLockError};
use std::path::Path;

use crate::OpenError;
use crate::error::unreadable;

/// An advisory lock on a file or folder itself. The system drops it when the process dies.
#[derive(Debug)]
pub(super) struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child that was just forked shares the descriptor.
        let _ = self.0.unlock();
    }
}

impl Lock {
    /// Locks `path`, and shares the folders above it: that refuses a process on one of those.
    pub fn take(path: &Path) -> Result<Vec<Self>, OpenError> {
        let file = File::open(path).map_err(unreadable(path))?;
        let mut locks = match file.try_lock() {
            Ok(()) => vec![Self(file)],
            Err(TryLockError::WouldBlock) => return Err(OpenError::Locked(path.to_owned())),
            Err(TryLockError::Error(error)) => return Err(unreadable(path)(error)),
        };
        for above in path.ancestors().skip(1) {
            let Ok(file) = File::open(above) else { continue };
            if let Err(TryLockError::WouldBlock) = file.try_lock_shared() {
                return Err(OpenError::Locked(above.to_owned()));
            }
            locks.push(Self(file));
        }
        Ok(locks)
    }
}
