//! Rows for the dictionary trainer, drawn from the cache itself.

use std::sync::Arc;

use super::forms::{Encoding, Form};
use super::segments::Queue;
use super::shard::Shard;
use crate::compression::{Codec, Samples};

impl Shard {
    /// Adds the newest payloads of one family to `samples`, until that holds `up_to_bytes`.
    pub fn sample(&self, codec: &Arc<Codec>, samples: &mut Samples, up_to_bytes: usize) {
        let is_wanted = |form: &Form| {
            Arc::ptr_eq(form.codec(), codec) && !matches!(form.encoding, Encoding::TooLarge)
        };
        if !self.forms.iter().any(|(_, used)| is_wanted(&used.form)) {
            return;
        }
        let mut newest_first: Vec<_> = self.segments.ids().rev().collect();
        newest_first.sort_by_key(|&id| {
            self.segments.get(id).map(|segment| segment.queue == Queue::Protected)
        });
        for (_, stored) in newest_first.into_iter().flat_map(|id| self.segments.live_entries(id)) {
            if samples.bytes() >= up_to_bytes {
                return;
            }
            let form = self.forms.get(stored.form);
            if is_wanted(form) {
                self.decode(form, stored, |payload| samples.push(payload));
            }
        }
    }
}
