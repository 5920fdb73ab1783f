//! `rowcache shell`: HBase's shell commands against the harness.

mod cache;
mod cache_files;
mod commands;
mod config;
mod descriptor;
mod filter;
mod namespaces;
mod printer;
mod reads;
mod server;
mod syntax;
mod tables;
mod terminal;
mod value;
mod writes;

use std::collections::HashMap;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use parking_lot::Mutex;
use rowcache_server::Server;
use signal_hook::consts::SIGINT;
use tempfile::TempDir;

use crate::args::ShellArgs;
use crate::input::text::{Decoding, Lines};
use crate::plugin::Plugin;
use crate::status::StatusPage;
use crate::{interrupt, messages, scratch, settings};
use cache_files::{CacheFiles, State};
use printer::Printer;
use syntax::{LineSource, Parser, Wanted};
use terminal::{Abandoned, SavedMode, Terminal};

/// What commands work on.
struct Session {
    server: Arc<Server>,
    directory: PathBuf,
    out: Printer,
    decoding: Decoding,
    /// Table names by variable, from `t = get_table 'name'`.
    variables: HashMap<String, String>,
    status_page: Option<StatusPage>,
    cache_files: CacheFiles,
    sources: config::Sources,
    _temporary: Option<TempDir>,
}

/// Locked while a command runs, so that a signal closes the server between commands.
type SharedSession = Arc<Mutex<Option<Session>>>;

pub fn run(args: &ShellArgs) -> Result<()> {
    let is_interactive = args.script.is_none() && io::stdin().is_terminal();
    let decoding = args.server.decoding();
    let shared = SharedSession::default();
    let server = {
        let mut slot = shared.lock();
        stop_on_signal(&shared, is_interactive, args.script.is_some())?;
        Arc::downgrade(&slot.insert(Session::open(args)?).server)
    };
    let outcome = match &args.script {
        Some(path) => Lines::open(path, decoding)
            .and_then(|lines| run_script(&shared, lines))
            .with_context(|| path.display().to_string()),
        None if is_interactive => Terminal::new(server).and_then(|input| converse(&shared, input)),
        None => Lines::new(io::stdin(), decoding).and_then(|lines| run_script(&shared, lines)),
    };
    let closed = shared.lock().take().map_or(Ok(()), Session::close);
    closed.and(outcome)
}

impl Session {
    fn open(args: &ShellArgs) -> Result<Self> {
        let mut settings = settings::gather(&args.server, &args.server.set)?;
        let sources = config::Sources::new(&args.server, settings.clone());
        let plugin = Plugin::load(args.server.plugin.as_deref())?;
        let (directory, temporary) = match &args.dir {
            Some(directory) => (directory.clone(), None),
            None => {
                settings::suit_temporary_data(&mut settings);
                let temporary = scratch::directory()?;
                (temporary.path().to_owned(), Some(temporary))
            }
        };
        let cache_files = CacheFiles::choose(&mut settings, &directory)?;
        let server =
            Arc::new(settings::open_server(&directory, &settings, Some(&plugin), messages::log)?);
        let status_page = args.ui.map(|port| StatusPage::serve(port, &server)).transpose()?;
        cache_files.mark(State::Open);
        Ok(Self {
            server,
            directory,
            out: Printer::new(&settings),
            decoding: args.server.decoding(),
            variables: HashMap::new(),
            status_page,
            cache_files,
            sources,
            _temporary: temporary,
        })
    }

    fn close(mut self) -> Result<()> {
        self.status_page = None;
        let closed = self.server.close();
        self.cache_files.mark(State::Closed);
        Ok(closed?)
    }
}

/// The main thread may be waiting for input, so the signal's own thread closes the server.
fn stop_on_signal(shared: &SharedSession, is_interactive: bool, has_script: bool) -> Result<()> {
    let shared = Arc::clone(shared);
    let mode = SavedMode::of_stdin();
    let stopping = AtomicBool::new(false);
    interrupt::watch(move |signal| {
        if signal == SIGINT && is_interactive {
            return;
        }
        let (shared, mode) = (Arc::clone(&shared), mode.clone());
        let exit = move |status| {
            mode.restore();
            std::process::exit(status)
        };
        // The first may be waiting for a command that is stuck, as on a full pipe.
        if stopping.swap(true, Ordering::Relaxed) {
            return exit(128 + signal);
        }
        std::thread::spawn(move || {
            let was_cut_short = has_script || signal == SIGINT || shared.is_locked();
            // Held until the exit, so the main thread cannot end the process first.
            let mut slot = shared.lock();
            match slot.take().map_or(Ok(()), Session::close) {
                Ok(()) => exit(if was_cut_short { 128 + signal } else { 0 }),
                Err(error) => {
                    messages::report(&error);
                    exit(1)
                }
            }
        });
    })
}

/// A line of a script is not text. The message already gives the line's number.
#[derive(Debug)]
struct BadLine(anyhow::Error);

impl std::fmt::Display for BadLine {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{:#}", self.0)
    }
}

impl std::error::Error for BadLine {}

impl LineSource for Lines {
    fn next_line(&mut self, _: Wanted) -> Result<Option<String>> {
        let line = Lines::next_line(self).map_err(|error| {
            if error.is::<std::io::Error>() { error } else { BadLine(error).into() }
        })?;
        Ok(line.map(|line| line.text))
    }
}

fn run_script(shared: &SharedSession, lines: Lines) -> Result<()> {
    let mut parser = Parser::new(lines);
    loop {
        match step(shared, &mut parser) {
            Ok(true) => {}
            Ok(false) => return Ok(()),
            Err(error) if error.is::<BadLine>() => return Err(error),
            Err(error) => return Err(error.context(format!("line {}", parser.line()))),
        }
    }
}

fn converse(shared: &SharedSession, terminal: Terminal) -> Result<()> {
    messages::note(&format!(
        "rowcache {}. Type help for the commands, and exit to leave.",
        *crate::args::VERSION
    ));
    let mut parser = Parser::new(terminal);
    loop {
        match step(shared, &mut parser) {
            Ok(true) => {}
            Ok(false) => return Ok(()),
            Err(error) if messages::is_closed_pipe(&error) || parser.source.is_lost() => {
                return Err(error);
            }
            Err(error) => {
                if !error.is::<Abandoned>() {
                    messages::report(&error);
                }
                parser.abandon_line();
                parser.source.drop_pasted_lines();
            }
        }
    }
}

/// Runs one statement. False when there are no more.
fn step(shared: &SharedSession, parser: &mut Parser<impl LineSource>) -> Result<bool> {
    let Some(statement) = parser.next_statement()? else { return Ok(false) };
    if commands::ends_session(&statement)? {
        return Ok(false);
    }
    let mut slot = shared.lock();
    let Some(session) = slot.as_mut() else { return Ok(false) };
    let outcome = commands::execute(session, statement);
    let flushed = session.out.flush();
    outcome.and(flushed).map(|()| true)
}
