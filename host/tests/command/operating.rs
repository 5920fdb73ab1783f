//! The shell as an operator uses it: status, advice, live settings and warming.

use crate::support::{Sandbox, assert_has};

const TABLE: &str = "create 't', 'f', 'g'\nput 't', 'r', 'f:q', 'v'\n";

fn in_one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn the_status_counts_every_get_and_says_what_to_do() {
    let gets = "get 't', 'r', 'f'\n".repeat(2) + &"get 't', 'r', 'g'\n".repeat(8);
    let script = format!(
        "{TABLE}alter 't', ROW_CACHE_MAX_SIZE => '1m'\nenable_row_cache 't', 'f'\n{gets}row_cache_status 't'"
    );
    assert_has(
        &in_one_line(&Sandbox::new().shell(&script).text()),
        &[
            "t 1 serving",
            "t 10.0% 1 1 8",
            "of 1 MiB",
            "t family_off 8 Switch ROW_CACHE on",
            "10.0% of 10 Gets: hits 1, misses 1",
        ],
    );
}

#[test]
fn enabling_fails_if_nothing_would_be_cached() {
    let sandbox = Sandbox::new();
    let overridden = "create 't', 'f'\ndisable_row_cache 't', 'f'\nenable_row_cache 't'";
    sandbox.feed("shell", overridden).fails_with(&["every family of t overrides it"]);
    let crowded =
        "create 't', 'f', {NUMREGIONS => 600, SPLITALGO => 'HexStringSplit'}\nenable_row_cache 't'";
    let outcome = sandbox.feed("shell --set rowcache.memory.size=1m", crowded);
    outcome.fails_with(&["regions cannot serve", "Raise rowcache.memory.size"]);
}

#[test]
fn an_observed_table_gets_a_curve_and_a_sentence() {
    let gets = "get 't', 'r', 'f'\n".repeat(1000);
    let script = format!(
        "{TABLE}advise_row_cache\nobserve_row_cache 't'\n{gets}advise_row_cache\nrow_cache_status"
    );
    assert_has(
        &in_one_line(&Sandbox::new().shell(&script).text()),
        &[
            "Nothing to go on",
            "256 MiB (now) 99.9% 99.9%",
            "t Worth it",
            "t f observe table",
            "of 0 Gets: hits 0, misses 0; 1,000 more were observed",
        ],
    );
}

#[test]
fn update_config_reads_the_file_again_and_keeps_what_it_was_told() {
    let sandbox = Sandbox::new();
    sandbox.write("site.json", r#"{"rowcache.memory.size": "16m"}"#);
    let mut shell = sandbox.start("shell --conf site.json");
    assert_has(&shell.send("update_config"), &["Nothing changed"]);
    let told = shell.send("update_config 'rowcache.verify.ratio' => '0.5'");
    assert_has(&told, &["Applied rowcache.verify.ratio=0.5"]);
    assert_has(&shell.send("update_config 'rowcache.verify.ratio' => 7"), &["Nothing changed"]);
    sandbox.write("site.json", r#"{"rowcache.memory.size": "4m"}"#);
    assert_has(&shell.send("update_all_config"), &["Applied rowcache.memory.size=4m\n"]);
    assert_has(&shell.send("stats"), &[r#""capacity_bytes":4194304"#, r#""verify_ratio":0.5"#]);

    let refused =
        sandbox.shell("update_config 'rowcache.policy' => 'lru', 'hbase.wal.hsync' => true");
    assert_has(&refused.text(), &["Nothing changed"]);
    assert_has(
        &refused.err,
        &["rowcache.policy=lru needs a restart", "hbase.wal.hsync needs a restart"],
    );
    assert_eq!(refused.err.lines().count(), 2, "{}", refused.err);
}

#[test]
fn a_second_session_starts_warm() {
    let (sandbox, arguments) = (Sandbox::new(), "shell --dir data --set rowcache.warmup=true");
    sandbox.feed(arguments, format!("{TABLE}enable_row_cache 't'\nget 't', 'r'")).text();
    let second = sandbox.feed(arguments, "wait_warm\nget 't', 'r'\nrow_cache_status");
    assert_has(&second.text(), &["Warming is done: 2 rows", "of 1 Get: hits 1, misses 0"]);
}
