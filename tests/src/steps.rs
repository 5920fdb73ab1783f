//! Forcing a race: running a test's code at a chosen step inside an operation.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use rowcache_host::Step;

type Actions = HashMap<Step, Box<dyn FnOnce() + Send>>;

/// Actions that wait for a server to reach their step.
#[derive(Clone, Default)]
pub struct Steps(Arc<Mutex<Actions>>);

impl Steps {
    /// Runs `action` the next time that `step` is reached, on the thread that reaches it.
    pub fn once(&self, step: Step, action: impl FnOnce() + Send + 'static) {
        self.waiting().insert(step, Box::new(action));
    }

    /// Fails unless every action has run, since a race that never happened proves nothing.
    #[track_caller]
    pub fn assert_all_reached(&self) {
        let missed: Vec<_> = self.waiting().keys().copied().collect();
        assert!(missed.is_empty(), "these steps were never reached: {missed:?}");
    }

    /// The hook to give to [`Options::on_step`](rowcache_host::Options::on_step).
    pub fn hook(&self) -> impl Fn(Step) + Send + Sync + 'static {
        let steps = self.clone();
        move |step| {
            let action = steps.waiting().remove(&step);
            action.into_iter().for_each(|action| action());
        }
    }

    fn waiting(&self) -> MutexGuard<'_, Actions> {
        self.0.lock().expect("no action runs under the lock")
    }
}
