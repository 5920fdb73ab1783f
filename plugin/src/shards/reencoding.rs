//! An entry on its way to another encoding, which is worked out with no lock held.

use super::tiers::{NewEntry, Tiers};
use crate::layout::{Encoding, Form, FormRef, Location};

/// An entry that should be stored another way.
#[derive(Clone, Copy)]
pub struct Change {
    pub hash: u64,
    pub location: Location,
    pub compress: bool,
}

/// An entry as it was when it was copied.
pub struct Original {
    change: Change,
    form: Form,
    stored_payload: Vec<u8>,
    raw_payload: Vec<u8>,
}

impl Original {
    /// `None` if the entry has moved or gone since it was chosen.
    pub(super) fn copy_out(tiers: &Tiers, change: Change) -> Option<Self> {
        let stored = tiers.memory().at(change.hash, change.location)?.stored;
        let form = tiers.forms().get(stored.form);
        (!form.is_retired()).then(|| Self {
            change,
            form: form.to_form(),
            stored_payload: stored.payload.to_vec(),
            raw_payload: tiers.decode(form, stored, <[u8]>::to_vec),
        })
    }

    pub fn form(&self) -> FormRef<'_> {
        self.form.borrowed()
    }

    pub fn raw_payload(&self) -> &[u8] {
        &self.raw_payload
    }

    /// Removes the entry and returns it in its new encoding, unless it has changed since it was copied.
    pub(super) fn take(
        self,
        tiers: &mut Tiers,
        encoding: Encoding,
        compressed: Option<Vec<u8>>,
    ) -> Option<NewEntry> {
        let Change { hash, location, .. } = self.change;
        let entry = tiers.memory().at(hash, location)?;
        // After a write, a newer version of the row can come to lie in the very same place.
        if entry.stored.payload != self.stored_payload
            || !tiers.forms().get(entry.stored.form).is_same(self.form())
        {
            return None;
        }
        let (queue, hints) =
            (tiers.memory().segments().segment_at(location).queue, entry.place().hints);
        // The change may have only the tag, and the disk index can use more of the hash.
        let hash = tiers.hash_of_payload(self.form(), &self.raw_payload);
        tiers.remove(entry.handle());
        let (form, payload) =
            (Form { encoding, ..self.form }, compressed.unwrap_or(self.raw_payload));
        Some(NewEntry { hash, form, payload, queue, hints })
    }
}
