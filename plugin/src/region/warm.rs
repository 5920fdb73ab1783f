//! A warming read: a fill that no client waits for. It counts as no Get, is not charged to the
//! family's fill budget, and takes only room that is free or held by rows that were read once.

use rowcache_abi::call::GET_WARMING;
use rowcache_abi::{Buffer, FamilyRead, Get, StoreRead, Ticket};

use super::Region;
use crate::counters::Event;
use crate::region::servable;
use crate::shards::RowKey;

fn as_plain<'a>(get: &Get<'a>) -> Get<'a> {
    Get { flags: get.flags & !GET_WARMING, ..*get }
}

impl Region {
    /// `None` if the host need not read the row.
    #[cold]
    pub(super) fn ticket_to_warm(&self, get: &Get) -> Option<Ticket> {
        let get = &as_plain(get);
        servable::check_get(get).ok()?;
        self.check_clock(get.now_ms).ok().filter(|&is_in_time| is_in_time)?;
        let key = self.key(self.serving_generation().ok()?, &get.row);
        let family = self.asked(get).only()?.ok()?.family;
        let is_wanted = !self.observes(get)
            && self.cache.row_notes.large.excess(key.note_hash(family, 0)).is_none()
            && !self.cache.shards.shard(&key).read().holds(key.entry_hash(family));
        (is_wanted && self.make_room_to_warm(&key, 0)).then(|| self.ticket(&key).ok())?
    }

    #[cold]
    pub(super) fn warm(
        &self,
        get: &Get,
        read: &StoreRead,
        families: &[FamilyRead],
        answer: &mut Buffer,
    ) -> Option<()> {
        let get = &as_plain(get);
        let key = self.key(read.ticket.state[0], &get.row);
        let family = self.asked(get).only()?.ok()?.family;
        let bytes = get.row.len() + families.first()?.cells.len();
        self.make_room_to_warm(&key, bytes).then_some(())?;
        let filled = self.keep_and_answer(get, read, families, answer)?;
        let is_kept = self.cache.shards.shard(&key).read().mark_read_again(key.entry_hash(family));
        self.counters().count(Event::Warmed, is_kept.into());
        filled.is_answered.then_some(())
    }

    fn make_room_to_warm(&self, key: &RowKey, bytes: usize) -> bool {
        let has_room = !self.scope.table.cap.is_nearly_reached()
            && self.cache.shards.shard(key).write().make_room_to_warm(bytes);
        self.counters().count(Event::Unwarmed, (!has_room).into());
        has_room
    }
}
