//! `--ui`: a read-only status page, `/metrics` and `/stats.json`, on loopback.

pub mod snapshot;
mod views;

use std::io::Cursor;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

use anyhow::{Result, anyhow};
use rowcache_server::Server;
use tiny_http::{Header, Method, Request, Response};

use crate::messages;

const TEXT: &str = "text/plain; charset=utf-8";

/// Serves until it is dropped.
pub struct StatusPage {
    http: Arc<tiny_http::Server>,
    stopped: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl StatusPage {
    pub fn serve(port: u16, server: &Arc<Server>) -> Result<Self> {
        let http = tiny_http::Server::http((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
            anyhow!("--ui {port}: {error}; choose another port, or 0 for any free one")
        })?;
        messages::note(&format!("Status page: http://{}/", http.server_addr()));
        let (http, stopped) = (Arc::new(http), Arc::new(AtomicBool::new(false)));
        let shared = (Arc::clone(&http), Arc::clone(&stopped), Arc::clone(server));
        let thread = std::thread::spawn(move || {
            let (http, stopped, server) = shared;
            while !stopped.load(Ordering::Acquire) {
                if let Ok(request) = http.recv() {
                    let response = answer(&request, &server);
                    // A client that is slow or gone must not hold up the others, nor the exit.
                    std::thread::spawn(move || request.respond(response));
                }
            }
        });
        Ok(Self { http, stopped, thread: Some(thread) })
    }
}

impl Drop for StatusPage {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::Release);
        self.http.unblock();
        self.thread.take().map(JoinHandle::join);
    }
}

fn answer(request: &Request, server: &Server) -> Response<Cursor<Vec<u8>>> {
    let (path, query) = request.url().split_once('?').unwrap_or((request.url(), ""));
    let (status, content_type, body) = match path {
        _ if !is_addressed_to_loopback(request) => {
            (403, TEXT, "Use 127.0.0.1 or localhost as the host name.\n".to_owned())
        }
        _ if !matches!(request.method(), Method::Get | Method::Head) => {
            (405, TEXT, "The status page is read-only.\n".to_owned())
        }
        "/" => {
            let page = views::page(server, query == "paused");
            (200, "text/html; charset=utf-8", page)
        }
        "/metrics" => {
            let text = views::metrics(server);
            (200, "text/plain; version=0.0.4; charset=utf-8", text)
        }
        "/stats.json" => (200, "application/json", format!("{}\n", server.statistics())),
        _ => (404, TEXT, "There are /, /metrics and /stats.json.\n".to_owned()),
    };
    let headers = [
        ("Content-Type", content_type),
        ("Cache-Control", "no-store"),
        ("X-Content-Type-Options", "nosniff"),
        ("Allow", "GET, HEAD"),
    ];
    let response = Response::from_data(body).with_status_code(status);
    let headers = headers.into_iter().flat_map(|(name, value)| Header::from_bytes(name, value));
    headers.fold(response, Response::with_header)
}

/// Keeps a web page from reading this one by pointing its own host name at 127.0.0.1.
fn is_addressed_to_loopback(request: &Request) -> bool {
    request.headers().iter().filter(|header| header.field.equiv("Host")).all(|header| {
        let host = header.value.as_str().to_ascii_lowercase();
        let name = host.rsplit_once(':').map_or(host.as_str(), |(name, _port)| name);
        matches!(name, "127.0.0.1" | "localhost" | "[::1]")
    })
}
