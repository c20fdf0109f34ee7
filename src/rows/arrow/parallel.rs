//! Work on a stream, on every core, with the results in the stream's order.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread;

use parking_lot::Mutex;

use crate::rows::error::{RowError, RowResult};

/// How many inputs each thread may be ahead of the caller, and how many results each of those.
const AHEAD: usize = 2;

/// Takes one result. It fails once no more are wanted.
pub type Emit<'e, T> = &'e mut dyn FnMut(T) -> RowResult<()>;

/// What an [`Emit`] fails with. No caller sees it.
pub fn unwanted() -> RowError {
    RowError::Argument("no more rows are wanted".into())
}

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// A result, or `None` after an input's last.
type Message<U> = RowResult<Option<U>>;

/// Passes each input to `work` on some thread, and all that it emits to `visit` on this one.
/// An error comes after the results before it.
pub fn in_order<T: Send, U: Send>(
    mut inputs: impl Iterator<Item = RowResult<T>>,
    work: impl Fn(T, Emit<U>) -> RowResult<()> + Sync,
    visit: Emit<U>,
) -> RowResult<()> {
    let cores = cores();
    let (jobs, queue) = channel::<(T, SyncSender<Message<U>>)>();
    let queue = Mutex::new(queue);
    // Jobs are taken in order, so the one that the caller waits for always has a thread.
    let serve = || {
        let take = || queue.lock().recv();
        while let Ok((input, results)) = take() {
            let mut emit = |result| results.send(Ok(Some(result))).map_err(|_| unwanted());
            let _ = results.send(work(input, &mut emit).map(|()| None));
        }
    };
    thread::scope(|scope| {
        // The threads end once these two are dropped.
        let (jobs, mut pending) = (jobs, VecDeque::<Receiver<Message<U>>>::new());
        let (mut threads, mut end) = (0, None);
        loop {
            while end.is_none() && pending.len() < AHEAD * cores {
                let input = match inputs.next().transpose() {
                    Ok(Some(input)) => input,
                    last => {
                        end = Some(last.map(drop));
                        break;
                    }
                };
                if threads < cores {
                    match thread::Builder::new().spawn_scoped(scope, serve) {
                        Ok(_) => threads += 1,
                        Err(error) if threads == 0 => return Err(RowError::Input(error.into())),
                        Err(_) => {}
                    }
                }
                let (sender, results) = sync_channel(AHEAD);
                let _ = jobs.send((input, sender));
                pending.push_back(results);
            }
            let Some(results) = pending.front() else {
                return end.unwrap_or(Ok(()));
            };
            match results.recv() {
                Ok(Ok(Some(result))) => visit(result)?,
                Ok(Ok(None)) => drop(pending.pop_front()),
                Ok(Err(error)) => return Err(error),
                // Its thread has panicked, and the scope passes that on.
                Err(_) => return Ok(()),
            }
        }
    })
}
