//! Runs part of a test in a process of its own, to be killed, limited or measured.

use std::process::{Command, ExitStatus};
use std::{env, fs, thread};

const ARGUMENT: &str = "ROWCACHE_TEST_CHILD";

/// What [`run`] passed, if this is the child.
pub fn argument() -> Option<String> {
    env::var(ARGUMENT).ok()
}

/// Runs the calling test again, alone in a new process.
pub fn run(argument: &str) -> ExitStatus {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args([thread::current().name().unwrap(), "--exact", "--nocapture"]);
    let output = command.env(ARGUMENT, argument).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("running 1 test"));
    eprint!("{}", String::from_utf8_lossy(&output.stderr));
    output.status
}

/// Runs the body of a test with no other test in its process.
pub fn alone(test: impl FnOnce()) {
    if argument().is_some() { test() } else { assert!(run("alone").success()) }
}

/// The heap and every other anonymous page in memory.
pub fn resident_bytes() -> u64 {
    let pages = fs::read_to_string("/proc/self/smaps_rollup").unwrap();
    let line = pages.lines().find_map(|line| line.strip_prefix("Anonymous:")).unwrap();
    line.trim().trim_end_matches(" kB").parse::<u64>().unwrap() * 1024
}

/// What happens to this process when it writes past the limit of a file.
pub enum PastTheLimit {
    WriteFails,
    Killed,
}

#[expect(unsafe_code, reason = "the standard library sets no limits")]
pub fn limit_file_size(bytes: u64, then: PastTheLimit) {
    let limit = |bytes| libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    let action = match then {
        PastTheLimit::WriteFails => libc::SIG_IGN,
        PastTheLimit::Killed => libc::SIG_DFL,
    };
    // SAFETY: the limits outlive the calls, and no handler is installed.
    unsafe {
        assert_ne!(libc::signal(libc::SIGXFSZ, action), libc::SIG_ERR);
        assert_eq!(libc::setrlimit(libc::RLIMIT_CORE, &limit(0)), 0);
        assert_eq!(libc::setrlimit(libc::RLIMIT_FSIZE, &limit(bytes)), 0);
    }
}
