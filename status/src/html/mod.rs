//! What the report and the status page share. They need no script and no other file, and `maud`
//! escapes all text, so names from users stay text.

pub mod chart;

use maud::{DOCTYPE, Markup, PreEscaped, html};

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

pub fn page(title: &str, refresh_seconds: Option<u32>, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                @if let Some(seconds) = refresh_seconds { meta http-equiv="refresh" content=(seconds); }
                title { (title) }
                // Spares the browser a request for an icon.
                link rel="icon" href="data:,";
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { main { (body) } }
        }
    };
    page.into_string()
}

/// The first row is the heading. The first `left` columns hold text, and the rest numbers.
pub fn table(rows: &[Vec<String>], left: usize) -> Markup {
    let Some((heading, rows)) = rows.split_first() else { return html! {} };
    html! {
        div.table { table {
            thead { tr {
                @for (column, cell) in heading.iter().enumerate() {
                    th.number[column >= left] scope="col" { (cell) }
                }
            } }
            tbody { @for row in rows { tr {
                @for (column, cell) in row.iter().enumerate() { td.number[column >= left] { (cell) } }
            } } }
        } }
    }
}
