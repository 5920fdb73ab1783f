//! One memcached server: its connections, and whether it is up.
//!
//! The first failure takes a server out of use, so a hung one costs one timeout. Only its watcher
//! thread talks to it then, and puts it back once it stores and returns a value again.
//!
//! This uses the client's bare connection: it bounds a whole exchange by one deadline, and a
//! failed one is simply dropped, where the client's pool would hand it out again.

use std::io;
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use memcache::exp::{Error as ClientError, MetaCommand, MetaConnection, MetaOp, MetaResponse};
use parking_lot::{Condvar, Mutex};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::statistics::Counters;

const PROBE_INTERVAL: Duration = Duration::from_millis(250);
const PROBE_KEY: &str = "rowcache_probe";
const MAX_IDLE_CONNECTIONS: usize = 32;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Health {
    #[default]
    Untried,
    Up(SocketAddr),
    Down,
    Closed,
}

#[derive(Default)]
struct State {
    health: Health,
    /// Counts the times it came up. It may have lost its blocks between them.
    epoch: u64,
    idle: Vec<MetaConnection>,
}

pub(super) struct Server {
    name: String,
    timeout: Duration,
    state: Mutex<State>,
    changed: Condvar,
    counters: Arc<Counters>,
}

impl Server {
    pub fn start(
        name: String,
        timeout: Duration,
        counters: Arc<Counters>,
    ) -> io::Result<Arc<Self>> {
        let (state, changed) = Default::default();
        let server = Arc::new(Self { name, timeout, state, changed, counters });
        let watched = Arc::clone(&server);
        // Never joined: a shutdown should not wait for a probe of a hung server.
        thread::Builder::new().name("memcached-watch".into()).spawn(move || watched.watch())?;
        Ok(server)
    }

    pub fn await_first_probe(&self, deadline: Instant) {
        let untried = |state: &mut State| state.health == Health::Untried;
        self.changed.wait_while_until(&mut self.state.lock(), untried, deadline);
    }

    /// `None` while the server is out of use.
    pub fn epoch(&self) -> Option<u64> {
        let state = self.state.lock();
        matches!(state.health, Health::Up(_)).then_some(state.epoch)
    }

    /// A key belongs to the server that scores it highest, whatever the order of the list.
    pub fn score(&self, key_digest: u64) -> u64 {
        xxh3_64_with_seed(self.name.as_bytes(), key_digest)
    }

    pub fn close(&self) {
        *self.state.lock() = State { health: Health::Closed, ..State::default() };
        self.changed.notify_all();
    }

    /// One response for each command, or `None` after any failure.
    pub fn exchange(&self, commands: &[MetaCommand]) -> Option<Vec<MetaResponse>> {
        let mut state = self.state.lock();
        let Health::Up(address) = state.health else { return None };
        let (epoch, idle) = (state.epoch, state.idle.pop());
        drop(state);

        let execute = |mut connection: MetaConnection| {
            connection.execute_batch(commands).map(|responses| (connection, responses))
        };
        let outcome = match idle.map(execute) {
            // An idle connection may have been closed by a server that is well.
            Some(Err(ClientError::Io(error))) if error.kind() != io::ErrorKind::TimedOut => None,
            outcome => outcome,
        };
        let outcome = outcome.unwrap_or_else(|| execute(self.connect(address)?));

        let mut state = self.state.lock();
        let current = state.epoch == epoch && state.health == Health::Up(address);
        match outcome {
            Ok((connection, responses)) => {
                if current && state.idle.len() < MAX_IDLE_CONNECTIONS {
                    state.idle.push(connection);
                }
                return Some(responses);
            }
            // It refused this one value, as too large or for lack of memory.
            Err(ClientError::Server(_)) => {}
            Err(_) if current => {
                state.health = Health::Down;
                state.idle.clear();
                self.changed.notify_all();
            }
            Err(_) => {}
        }
        self.counters.errors.increment();
        None
    }

    fn connect(&self, address: SocketAddr) -> io::Result<MetaConnection> {
        let stream = TcpStream::connect_timeout(&address, self.timeout)?;
        stream.set_nodelay(true)?;
        let mut connection = MetaConnection::from_stream(stream);
        connection.set_io_timeout(Some(self.timeout));
        Ok(connection)
    }

    fn watch(&self) {
        loop {
            let found = self.probe();
            let mut state = self.state.lock();
            match (state.health, found) {
                (Health::Closed, _) => return,
                (_, Some(address)) => {
                    state.health = Health::Up(address);
                    state.epoch += 1;
                }
                (Health::Untried, None) => {
                    state.health = Health::Down;
                    self.counters.errors.increment();
                }
                (_, None) => {}
            }
            self.changed.notify_all();
            self.changed.wait_while(&mut state, |state| matches!(state.health, Health::Up(_)));
            let down = |state: &mut State| state.health == Health::Down;
            self.changed.wait_while_for(&mut state, down, PROBE_INTERVAL);
            if state.health == Health::Closed {
                return;
            }
        }
    }

    /// The address at which the server works. Its name is resolved anew, as it may have moved.
    fn probe(&self) -> Option<SocketAddr> {
        let round_trip = [
            MetaCommand::new(MetaOp::Set, PROBE_KEY).flag("T60").value(PROBE_KEY),
            MetaCommand::new(MetaOp::Get, PROBE_KEY).flag("v"),
        ];
        let works = |address| {
            let mut connection = self.connect(address).ok()?;
            // A full server that may not evict refuses the value, and still serves what it has.
            match connection.execute_batch(&round_trip) {
                Err(ClientError::Server(_)) => Some(address),
                responses => {
                    (responses.ok()?[1].value()? == PROBE_KEY.as_bytes()).then_some(address)
                }
            }
        };
        self.name.to_socket_addrs().ok()?.find_map(works)
    }
}
