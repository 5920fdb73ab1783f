//! Signals. Long loops poll [`check`] and unwind, so scratch files go and the server closes.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use anyhow::{Result, ensure};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

static PENDING: AtomicI32 = AtomicI32::new(0);

/// From now on a signal makes [`check`] fail, and then `react` runs on a thread of its own.
pub fn watch(react: impl Fn(i32) + Send + 'static) -> Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    std::thread::spawn(move || {
        for signal in &mut signals {
            PENDING.store(signal, Relaxed);
            react(signal);
        }
    });
    Ok(())
}

pub fn check() -> Result<()> {
    ensure!(PENDING.load(Relaxed) == 0, "cancelled");
    Ok(())
}

/// Ctrl-C on a terminal ends one command; the other signals stay pending.
pub fn forget_ctrl_c() {
    let _ = PENDING.compare_exchange(SIGINT, 0, Relaxed, Relaxed);
}

/// The conventional status of a process that the pending signal cut short.
pub fn exit_status() -> Option<u8> {
    Some(PENDING.load(Relaxed) as u8).filter(|&signal| signal != 0).map(|signal| 128 + signal)
}
