//! Threads for XQuery. Each query has one to itself, with a large stack, so it holds up no other.

use std::sync::mpsc::{Sender, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::oneshot;

use crate::ServiceError;

/// A thread that waits keeps the pages of stack that its queries have touched.
const MOST_IDLE: usize = 8;

type Job = Box<dyn FnOnce(&dyn Fn()) + Send>;

static IDLE: Mutex<Vec<Sender<Job>>> = Mutex::new(Vec::new());

fn idle() -> MutexGuard<'static, Vec<Sender<Job>>> {
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) async fn run<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, ServiceError> {
    let (reply, result) = oneshot::channel();
    let job: Job = Box::new(move |become_idle| {
        let value = work();
        // Before the reply, so that the client's next query finds this thread.
        become_idle();
        let _ = reply.send(value);
    });
    let waiting = idle().pop();
    match waiting {
        Some(worker) => worker.send(job).map_err(|_| ServiceError::Bug)?,
        None => spawn(job)?,
    }
    result.await.map_err(|_| ServiceError::Bug)
}

fn spawn(first: Job) -> Result<(), ServiceError> {
    let serve = move || {
        let mut next = Some(first);
        while let Some(job) = next {
            let (sender, receiver) = channel();
            job(&|| {
                let mut idle = idle();
                if idle.len() < MOST_IDLE {
                    idle.push(sender.clone());
                }
            });
            drop(sender);
            next = receiver.recv().ok();
        }
    };
    let stack = xveil_xquery::Limits::default().thread_stack();
    let thread = std::thread::Builder::new().name("xveil-xquery".into()).stack_size(stack);
    thread.spawn(serve).map(drop).map_err(|_| ServiceError::Bug)
}
