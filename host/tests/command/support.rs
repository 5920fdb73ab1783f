//! Running the command in a scratch directory.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_rowcache");

pub struct Sandbox(TempDir);

pub struct Outcome {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        fs::create_dir(sandbox.path("tmp")).unwrap();
        sandbox
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn has_temporary_files(&self) -> bool {
        fs::read_dir(self.path("tmp")).unwrap().next().is_some()
    }

    /// `program` with piped streams, and with nothing to write to outside the sandbox.
    pub fn command(&self, program: impl AsRef<Path>, arguments: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(arguments.split_whitespace()).current_dir(&self.0);
        command.env("TMPDIR", self.path("tmp")).env("HOME", self.0.path()).env("TZ", "UTC");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        self.feed(arguments, "")
    }

    pub fn feed(&self, arguments: &str, input: impl AsRef<[u8]>) -> Outcome {
        self.write("stdin", input);
        Outcome::of(
            self.command(PROGRAM, arguments).stdin(fs::File::open(self.path("stdin")).unwrap()),
        )
    }

    /// Runs shell commands, with timestamps shown as milliseconds.
    pub fn shell(&self, script: &str) -> Outcome {
        self.feed("shell --dir data --set hbase.shell.timestamp.format.epoch=true", script)
    }

    pub fn start(&self, arguments: &str) -> Running {
        let mut child = self.command(PROGRAM, arguments).spawn().unwrap();
        Running { out: BufReader::new(child.stdout.take().unwrap()), child: Killed(child) }
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Self { status: output.status.code(), out, err }
    }

    /// The output of a command that succeeded, without the lines that say how long it took.
    #[track_caller]
    pub fn text(&self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.err);
        self.out.split_inclusive('\n').filter(|line| !line.starts_with("Took ")).collect()
    }

    /// The last line of output.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(self.text().lines().last().unwrap()).unwrap()
    }

    #[track_caller]
    pub fn fails_with(&self, phrases: &[&str]) {
        assert!(
            matches!(self.status, Some(1 | 2)),
            "{:?} for {phrases:?}: {}",
            self.status,
            self.err
        );
        assert_has(&self.err, phrases);
    }
}

#[track_caller]
pub fn assert_has(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in:\n{text}");
    }
}

/// A process that does not outlive its test.
pub struct Killed(pub Child);

impl Drop for Killed {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A shell that is waiting for commands.
pub struct Running {
    pub child: Killed,
    out: BufReader<ChildStdout>,
}

impl Running {
    /// Sends commands, one a line, and returns their output once each has finished.
    pub fn send(&mut self, commands: &str) -> String {
        writeln!(self.child.0.stdin.as_ref().unwrap(), "{commands}").unwrap();
        let mut text = String::new();
        while text.matches("Took ").count() < commands.lines().count() {
            assert!(self.out.read_line(&mut text).unwrap() > 0, "the shell ended after:\n{text}");
        }
        text
    }

    pub fn signal(&mut self, signal: &str) -> ExitStatus {
        // Waiting would close the pipe, and the shell would stop for that reason instead.
        let _input = self.child.0.stdin.take();
        send_signal(self.child.0.id(), signal);
        self.child.0.wait().unwrap()
    }
}

pub fn send_signal(process: u32, signal: &str) {
    let kill = format!("kill -{signal} {process}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// Polls `observe` until its text holds `phrase`.
#[track_caller]
pub fn wait_for(phrase: &str, mut observe: impl FnMut() -> String) -> String {
    let start = Instant::now();
    loop {
        let text = observe();
        if text.contains(phrase) {
            return text;
        }
        assert!(start.elapsed() < Duration::from_secs(60), "no {phrase:?} in:\n{text}");
        std::thread::sleep(Duration::from_millis(30));
    }
}
