//! The plugin, through its ABI, beside moka and quick_cache: `cargo bench --bench peers -- FILE`.
//!
//! Each cache runs in a process of its own. They take short rounds in turn, so that a busy moment
//! of the machine falls on all alike, and each figure is the median of its rounds.

mod contestant;
#[path = "../support/mod.rs"]
mod support;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, ExitCode, Stdio};

use serde_json::{Value, json};
use support::Result;

const NAMES: [&str; 5] =
    ["rowcache", "rowcache_zstd", "rowcache_zstd_tight", "moka", "quick_cache"];
/// Each workload, and the field that holds its figures for one thread and for two.
const WORKLOADS: [(&str, &str); 4] = [
    ("zipf", "gets_per_s"),
    ("uniform", "uniform_gets_per_s"),
    ("multi_get", "multi_get_rows_per_s"),
    ("hot_row", "hot_row_gets_per_s"),
];
const WARM_UP_ROUNDS: usize = 20;
const ROUNDS: usize = 15;

fn main() -> ExitCode {
    support::run(|| match &support::arguments()[..] {
        [source] => compare(source),
        [flag, name, source, bytes] if flag == "--contestant" => {
            contestant::run(name, source, bytes)
        }
        _ => Err(
            "usage: cargo bench --bench peers -- FILE, where FILE is CSV or TSV, or random:BYTES"
                .into(),
        ),
    })
}

struct Contestant {
    name: &'static str,
    process: Child,
    replies: BufReader<ChildStdout>,
    figures: Value,
}

impl Contestant {
    fn start(name: &'static str, source: &str, tight_bytes: u64) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        let mut process = command
            .args(["--contestant", name, source, &tight_bytes.to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let replies = BufReader::new(process.stdout.take().ok_or("no pipe")?);
        let mut contestant = Self { name, process, replies, figures: json!({}) };
        contestant.measure_bytes("bytes_per_row")?;
        contestant.ask("check")?;
        Ok(contestant)
    }

    fn ask(&mut self, request: &str) -> Result<f64> {
        let mut reply = String::new();
        if writeln!(self.process.stdin.as_ref().ok_or("no pipe")?, "{request}").is_ok() {
            self.replies.read_line(&mut reply)?;
        }
        Ok(reply.trim().parse().map_err(|_| format!("{} failed", self.name))?)
    }

    fn measure_bytes(&mut self, field: &str) -> Result<()> {
        self.figures[field] = json!((self.ask("bytes")? * 10.0).round() / 10.0);
        Ok(())
    }
}

/// Runs `workloads` on one thread and on two, all in turn, and records each median.
fn measure(contestants: &mut [Contestant], workloads: &[(&str, &str)]) -> Result<()> {
    let mut rates = BTreeMap::<_, Vec<u64>>::new();
    for _ in 0..ROUNDS {
        for &(workload, field) in workloads {
            for threads in [1, 2] {
                for (number, contestant) in contestants.iter_mut().enumerate() {
                    let rate = contestant.ask(&format!("{workload} {threads}"))?;
                    rates.entry((number, field, threads)).or_default().push(rate as u64);
                }
            }
        }
    }
    for ((number, field, threads), mut rates) in rates {
        let figure = &mut contestants[number].figures[field];
        if threads == 1 {
            *figure = json!([0, 0]);
        }
        figure[threads - 1] = json!(rates.select_nth_unstable(ROUNDS / 2).1);
    }
    Ok(())
}

fn compare(source: &str) -> Result<()> {
    let (mut contestants, mut tight_bytes) = (Vec::new(), 0);
    for name in NAMES {
        let mut contestant = Contestant::start(name, source, tight_bytes)?;
        if name == "rowcache_zstd" {
            // The compressed rows fill this by two thirds, so that few of them stay uncompressed.
            tight_bytes = (contestant.ask("counted_bytes")? as u64 * 3 / 2).max(1 << 20);
        }
        contestants.push(contestant);
    }
    for _ in 0..WARM_UP_ROUNDS {
        contestants.iter_mut().try_for_each(|contestant| contestant.ask("zipf 2").map(drop))?;
    }
    // Apart from the others, which would change the rows that a compressing cache finds hot.
    measure(&mut contestants, &WORKLOADS[..1])?;
    for contestant in &mut contestants {
        contestant.measure_bytes("bytes_per_row_after_zipf")?;
    }
    measure(&mut contestants, &WORKLOADS[1..3])?;
    measure(&mut contestants, &WORKLOADS[3..])?;

    println!("{:20}{:>16}  million hits a second, on 1 thread and on 2", "", "bytes a row");
    println!(
        "{:20}{:>8}{:>8}{}",
        "",
        "loaded",
        "read",
        WORKLOADS.map(|(workload, _)| format!("{workload:>16}")).concat()
    );
    let mut report = json!({});
    for Contestant { name, mut process, figures, .. } in contestants {
        process.wait()?;
        let number = |value: &Value| value.as_f64().unwrap_or_default();
        let rates = WORKLOADS.map(|(_, field)| {
            format!(
                "{:>9.1}{:>7.1}",
                number(&figures[field][0]) / 1e6,
                number(&figures[field][1]) / 1e6
            )
        });
        let [loaded, read] =
            ["bytes_per_row", "bytes_per_row_after_zipf"].map(|field| number(&figures[field]));
        println!("{name:20}{loaded:>8.1}{read:>8.1}{}", rates.concat());
        report[name] = figures;
    }
    println!("{report}");
    Ok(())
}
