//! Deadline, cancellation, progress and threads for one search.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, mpsc};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::kernels::lanes::Isa;

/// Short enough for Ctrl-C to feel immediate, long enough for taking the GIL to cost nothing.
const WATCH_INTERVAL: Duration = Duration::from_millis(40);
/// How long after the deadline a last step may end: enough for a million points.
const GRACE: Duration = Duration::from_millis(200);
/// Roughly what each point adds to the last step of a search: half to sort the points, and half to
/// score that order and hand it over, which cannot be cut short.
const NANOS_TO_FINISH_A_POINT: u64 = 120;

/// Receives the work done so far and returns whether the search may go on.
pub type Watcher<'a> = &'a (dyn Fn(u64) -> bool + Sync);

/// What a caller may decide about a search, other than the problem.
///
/// The thread pool belongs to this object and starts on first use. Rayon's global pool is never
/// touched: its threads would be missing in a forked child, which would wait for them for ever.
pub struct Control<'a> {
    isa: Isa,
    threads: usize,
    pool: OnceLock<Option<ThreadPool>>,
    start: Instant,
    limit: Duration,
    spared_nanos: AtomicU64,
    stopped: AtomicBool,
    work: AtomicU64,
    watcher: Option<Watcher<'a>>,
    owner: ThreadId,
    watched_at_millis: AtomicU64,
}

impl<'a> Control<'a> {
    /// A search on `threads` threads, with no deadline and the widest vectors available.
    pub fn new(threads: usize) -> Self {
        Self {
            isa: Isa::best(),
            threads,
            pool: OnceLock::new(),
            start: Instant::now(),
            limit: Duration::MAX,
            spared_nanos: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
            work: AtomicU64::new(0),
            watcher: None,
            owner: thread::current().id(),
            watched_at_millis: AtomicU64::new(0),
        }
    }

    /// Stops the search after `seconds`, which may be infinite.
    pub fn with_time_limit(mut self, seconds: f64) -> Self {
        self.limit = Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX);
        self
    }

    /// Calls `watcher` every 40 ms, always on the thread that made this object.
    pub fn with_watcher(mut self, watcher: Watcher<'a>) -> Self {
        self.watcher = Some(watcher);
        self
    }

    /// Chooses the vector instructions.
    pub fn with_isa(mut self, isa: Isa) -> Self {
        self.isa = isa;
        self
    }

    pub fn isa(&self) -> Isa {
        self.isa
    }

    /// The numberings, nodes or cells scored so far.
    pub fn work(&self) -> u64 {
        self.work.load(Relaxed)
    }

    pub fn add_work(&self, amount: u64) {
        self.work.fetch_add(amount, Relaxed);
    }

    /// The share of the time limit that has passed; 0 without a limit.
    pub(crate) fn time_used(&self) -> f64 {
        self.start.elapsed().as_secs_f64() / self.limit.as_secs_f64()
    }

    /// Stops the search so early that a result for `count` points is ready by the deadline.
    pub(crate) fn spare_time_for(&self, count: usize) {
        self.spared_nanos.store(NANOS_TO_FINISH_A_POINT * count as u64, Relaxed);
    }

    /// Whether the search must return now. Once true, it stays true.
    pub fn should_stop(&self) -> bool {
        if self.stopped.load(Relaxed) {
            return true;
        }
        let elapsed = self.start.elapsed();
        let spared = Duration::from_nanos(self.spared_nanos.load(Relaxed));
        let stop = elapsed + spared >= self.limit || !self.watch(elapsed);
        if stop {
            self.stopped.store(true, Relaxed);
        }
        stop
    }

    fn watch(&self, elapsed: Duration) -> bool {
        let Some(watcher) = self.watcher else {
            return true;
        };
        let due = Duration::from_millis(self.watched_at_millis.load(Relaxed)) + WATCH_INTERVAL;
        if elapsed < due || thread::current().id() != self.owner {
            return true;
        }
        self.watched_at_millis.store(elapsed.as_millis() as u64, Relaxed);
        watcher(self.work())
    }

    /// Runs the `last_step` of a search. It may end a moment after the deadline, or after the
    /// watcher stopped the search.
    pub(crate) fn with_grace<R>(&self, last_step: impl FnOnce(&Control) -> R) -> R {
        if !self.should_stop() {
            return last_step(self);
        }
        let spared = Duration::from_nanos(self.spared_nanos.load(Relaxed));
        last_step(&Control {
            start: self.start,
            limit: self.limit.min(self.start.elapsed() + spared).saturating_add(GRACE),
            spared_nanos: AtomicU64::new(self.spared_nanos.load(Relaxed) / 2),
            work: AtomicU64::new(self.work()),
            watcher: self.watcher,
            ..Control::new(self.threads)
        })
    }

    /// Applies `task` to each item and returns the results in order.
    ///
    /// With `parallel` false, or when the system grants no threads, the caller's thread does it.
    pub(crate) fn map<T: Send, R: Send>(
        &self,
        items: Vec<T>,
        parallel: bool,
        task: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let wanted = parallel && self.threads > 1 && items.len() > 1;
        let Some(pool) = wanted.then(|| self.pool()).flatten() else {
            return items.into_iter().map(task).collect();
        };
        // Each slot holds an item until it is taken, and then its result.
        let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
        self.for_each_index(pool, slots.len(), &|index| {
            let (item, result) = &mut *slots[index].lock().expect("one thread takes each slot");
            *result = item.take().map(&task);
        });
        let result = |slot: Mutex<(_, Option<R>)>| slot.into_inner().ok().and_then(|slot| slot.1);
        slots.into_iter().map(|slot| result(slot).expect("every task has run")).collect()
    }

    fn pool(&self) -> Option<&ThreadPool> {
        let build = || ThreadPoolBuilder::new().num_threads(self.threads).build().ok();
        self.pool.get_or_init(build).as_ref()
    }

    /// Deals out the indices below `count` to the pool, while this thread keeps watch. It is not
    /// generic, so that the machinery is compiled once for all searches.
    fn for_each_index(&self, pool: &ThreadPool, count: usize, task: &(dyn Fn(usize) + Sync)) {
        let next = &AtomicUsize::new(0);
        let (sender, receiver) = mpsc::channel::<()>();
        pool.in_place_scope(|scope| {
            for sender in std::iter::repeat_n(sender, self.threads.min(count)) {
                scope.spawn(move |_| {
                    let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                    indices.take_while(|&index| index < count).for_each(task);
                    drop(sender);
                });
            }
            // The channel closes when the last worker ends, even by a panic.
            while receiver.recv_timeout(WATCH_INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                self.should_stop();
            }
        });
        self.should_stop();
    }
}
