//! Prints a seeded sequence of operations with the harness's answers, one JSON object a line, to be
//! replayed on HBase: `cargo run -p rowcache-tests --example sequence -- SEED [OPERATIONS]`.

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use rowcache_tests::sequence::Run;
use serde_json::json;

fn print(seed: u64, operations: u64) -> io::Result<()> {
    let report = Run::new(seed).operations(operations as usize).portable().execute();
    let mut out = BufWriter::new(io::stdout().lock());
    for (operation, answer) in report.transcript {
        let mut line = json!(operation);
        line["answer"] = json!(answer);
        writeln!(out, "{line}")?;
    }
    out.flush()
}

fn main() -> ExitCode {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|text| text.parse()).collect();
    let printed = match numbers.as_deref() {
        Ok(&[seed]) => print(seed, 2000),
        Ok(&[seed, operations]) => print(seed, operations),
        _ => Err(io::Error::other("give a seed and, if not 2000, the number of operations")),
    };
    match printed {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
