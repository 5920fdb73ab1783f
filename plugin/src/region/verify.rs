//! `rowcache.verify.ratio`: some hits are also read from the store, and compared.

use rowcache_abi::call::{GET_EXISTENCE_ONLY, GET_REPEATED};
use rowcache_abi::{Buffer, Get, Outcome, Sink, StoreRead, Ticket, cell_list};

use super::Region;
use super::get::Found;
use super::large_hit::LargeHit;
use crate::counters::Event;
use crate::region::servable;
use crate::shards::RowKey;

impl Region {
    /// A ticket, if this hit is one to verify.
    #[inline]
    pub(super) fn ticket_to_verify(&self, key: &RowKey) -> Option<Ticket> {
        let ratio = self.cache.verify_ratio();
        let is_picked = ratio > 0.0 && (self.takes_owed_verification() || fastrand::f64() < ratio);
        if is_picked { self.ticket(key).ok() } else { None }
    }

    /// Gives no verdict if a write, a compaction or an expiry could explain a difference.
    pub(super) fn compare_with_store(&self, get: &Get, read: &StoreRead, stored: &[u8]) {
        let Some(cached) = self.cached_answer(get) else { return };
        let at_the_end = Get { now_ms: read.now_ms, ..*get };
        let is_comparable = read.files_stamp == get.files_stamp
            && (read.now_ms == get.now_ms
                || self.cached_answer(&at_the_end).as_ref() == Some(&cached))
            && self.is_unchanged_since(&read.ticket, &self.key(0, &get.row));
        if !is_comparable {
            return;
        }
        let agree = if get.flags & GET_EXISTENCE_ONLY != 0 {
            cached.is_empty() == stored.is_empty()
        } else {
            cell_list::cells(&cached).eq(cell_list::cells(stored))
        };
        self.note_verdict(&get.row, agree);
    }

    pub(super) fn note_verdict(&self, row: &[u8], agree: bool) {
        self.counters().count(Event::Verified, 1);
        if !agree {
            self.counters().count(Event::Mismatch, 1);
            let row = row[..row.len().min(200)].escape_ascii();
            // Statistics show the cause to more people than may see a row key.
            self.stop_serving_and_log(
                "verification found a mismatch; the server's log names the row",
                &format!("verification found a mismatch: the cached answer for row {row} is not the store's"),
            );
        }
    }

    /// The cached answer, for a host that does the comparing.
    #[cold]
    pub(super) fn repeat(&self, get: &Get, answer: &mut Buffer) -> Outcome {
        let get = Get { flags: get.flags & !GET_REPEATED, ..*get };
        let cached = servable::check_get(&get).ok().and_then(|()| self.cached_answer(&get));
        cached.inspect(|cached| answer.put(cached)).map_or(Outcome::Pass, |_| Outcome::Answered)
    }

    fn cached_answer(&self, get: &Get) -> Option<Vec<u8>> {
        self.check_clock(get.now_ms).ok().filter(|&is_in_time| is_in_time)?;
        let key = self.key(self.serving_generation().ok()?, &get.row);
        let (mut answer, records) = (Vec::new(), self.read_records(&key, get));
        let found = Buffer::lend(&mut answer, |answer| {
            self.answer_from_cache(&key, get, (&records, LargeHit::Always), answer)
        });
        (found == Ok(Found::All)).then_some(answer)
    }
}
