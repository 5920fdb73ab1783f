//! A shard's table of forms, and the count of what refers to each.
//!
//! With a thousand regions, a shard has a form for every dozen rows. So a form takes 32 bytes, and
//! shares all but its owner with those of other regions, as a *style*.

use std::sync::Arc;

use hashbrown::HashTable;
use xxhash_rust::xxh3::xxh3_64;

use super::form::{Encoding, Form, FormId, FormRef};
use super::numbered::{Content, Numbered};
use crate::budget::ALLOCATION_OVERHEAD;
use crate::scope::Scope;

/// Further entries get a second copy of the form, so that its counts cannot overflow.
const MAX_FORM_BYTES: u32 = 1 << 31;

/// A form in use.
struct Used {
    scope: Arc<Scope>,
    generation: u64,
    style: u32,
    /// Entries in memory, and their size.
    rows: u32,
    bytes: u32,
    /// Disk extents that may hold entries.
    extents: u32,
}

const _: () = assert!(size_of::<Option<Used>>() <= 32);

fn hash_words(words: [u64; 3]) -> u64 {
    xxh3_64(words.map(u64::to_ne_bytes).as_flattened())
}

impl Used {
    fn identity(&self) -> [u64; 3] {
        [Arc::as_ptr(&self.scope).addr() as u64, self.generation, self.style.into()]
    }

    /// Keeps the counts of the scope, the table and the dictionary, so that statistics walk no forms.
    fn tell_owners(&self, encoding: &Encoding, rows: isize, bytes: isize) {
        self.scope.count_in_memory(self.generation, rows, bytes);
        self.scope.table.cap.count(rows, bytes);
        if let Encoding::Zstd(dictionary) = encoding {
            dictionary.count_in_memory(bytes);
        }
    }
}

impl Content for Used {
    fn content_hash(&self) -> u64 {
        hash_words(self.identity())
    }
}

struct Style {
    family: u32,
    shape: Option<Arc<[u8]>>,
    encoding: Encoding,
    forms: u32,
}

impl Style {
    /// Equal for equal styles, once their shapes are shared.
    fn identity(&self) -> [u64; 3] {
        let shape = self.shape.as_ref().map_or(0, |shape| shape.as_ptr().addr());
        [self.family.into(), shape as u64, self.encoding.identity() as u64]
    }
}

impl Content for Style {
    fn content_hash(&self) -> u64 {
        hash_words(self.identity())
    }
}

/// A form with its entries in memory, and their size.
pub struct FormUsage<'a> {
    pub id: FormId,
    pub form: FormRef<'a>,
    pub rows: usize,
    pub bytes: usize,
}

/// A shard's forms. Each lives as long as something refers to it.
pub struct Forms {
    used: Numbered<Used>,
    styles: Numbered<Style>,
    /// Each shape, with the number of styles that have it.
    shapes: HashTable<(Arc<[u8]>, usize)>,
    shape_bytes: usize,
    /// All entries in memory, and the hot ones among them.
    entry_bytes: usize,
    hot_bytes: usize,
}

impl Forms {
    pub fn new() -> Self {
        Self {
            used: Numbered::new(),
            styles: Numbered::new(),
            shapes: HashTable::new(),
            shape_bytes: 0,
            entry_bytes: 0,
            hot_bytes: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.used.bytes() + self.styles.bytes() + self.shapes.allocation_size() + self.shape_bytes
    }

    pub fn entry_bytes(&self) -> usize {
        self.entry_bytes
    }

    pub fn hot_bytes(&self) -> usize {
        self.hot_bytes
    }

    /// The most that adding `form` can allocate.
    pub fn bytes_to_add(&self, form: &Form) -> usize {
        let is_full = self.shapes.len() == self.shapes.capacity();
        self.used.bytes_to_add()
            + self.styles.bytes_to_add()
            + usize::from(is_full) * (self.shapes.allocation_size() + 128)
            + form.shape.as_deref().map_or(0, shape_bytes)
    }

    #[inline(always)]
    pub fn get(&self, id: FormId) -> FormRef<'_> {
        let Used { scope, generation, style, .. } = self.used.get(id);
        let Style { family, shape, encoding, .. } = self.styles.get(*style);
        FormRef { scope, generation: *generation, family: *family, shape, encoding }
    }

    pub fn iter(&self) -> impl Iterator<Item = FormUsage<'_>> {
        self.used.iter().map(|(id, used)| FormUsage {
            id,
            form: self.get(id),
            rows: used.rows as usize,
            bytes: used.bytes as usize,
        })
    }

    /// Whether enough forms have gone for [`Self::compact`] to be worth it.
    pub fn is_sparse(&self) -> bool {
        self.used.is_sparse() || self.styles.is_sparse()
    }

    /// Gives back the memory of the forms that have gone. Returns how many are left.
    pub fn compact(&mut self) -> usize {
        self.styles.compact();
        self.shapes.shrink_to_fit(|(shape, _)| xxh3_64(shape));
        self.used.compact()
    }

    /// `shape` as a form would hold it, or `None` if one more would take the shapes past
    /// `max_shape_bytes`.
    pub fn share_shape(&self, shape: &[u8], max_shape_bytes: usize) -> Option<Arc<[u8]>> {
        let known = self.shapes.find(xxh3_64(shape), |(known, _)| **known == *shape);
        let has_room = self.shape_bytes + shape_bytes(shape) <= max_shape_bytes;
        known.map(|(known, _)| known.clone()).or_else(|| has_room.then(|| shape.into()))
    }

    /// The number of `form`, which is added if it is new. The caller must then refer to it.
    pub fn find_or_add(&mut self, form: Form) -> FormId {
        let new = self.split(form);
        let is_same =
            |used: &Used| used.identity() == new.identity() && used.bytes < MAX_FORM_BYTES;
        self.used.find(new.content_hash(), is_same).unwrap_or_else(|| {
            self.styles.get_mut(new.style).forms += 1;
            self.used.add(new)
        })
    }

    /// Adds a saved form under its old number. Numbers must ascend.
    pub fn restore(&mut self, id: FormId, form: Form) {
        let new = self.split(form);
        self.styles.get_mut(new.style).forms += 1;
        self.used.add_as(id, new);
    }

    /// Finds or adds the form's style, and returns the rest.
    fn split(&mut self, Form { scope, generation, family, shape, encoding }: Form) -> Used {
        let find = |styles: &Numbered<Style>, new: &Style| {
            styles.find(new.content_hash(), |style| style.identity() == new.identity())
        };
        let mut new = Style { family, shape, encoding, forms: 0 };
        // Most shapes come from this table, and need not be hashed again.
        let known = find(&self.styles, &new).or_else(|| {
            new.shape = new.shape.take().map(|shape| self.intern(shape).0.clone());
            find(&self.styles, &new)
        });
        let style = known.unwrap_or_else(|| {
            new.shape.clone().into_iter().for_each(|shape| self.intern(shape).1 += 1);
            self.styles.add(new)
        });
        Used { scope, generation, style, rows: 0, bytes: 0, extents: 0 }
    }

    fn intern(&mut self, shape: Arc<[u8]>) -> &mut (Arc<[u8]>, usize) {
        let entry = self.shapes.entry(
            xxh3_64(&shape),
            |(known, _)| *known == shape,
            |(known, _)| xxh3_64(known),
        );
        let entry = entry.or_insert_with(|| {
            self.shape_bytes += shape_bytes(&shape);
            (shape.clone(), 0)
        });
        entry.into_mut()
    }

    /// Counts `rows` entries of `bytes` in all as they enter memory, or leave it if negative.
    pub fn count_in_memory(&mut self, id: FormId, rows: isize, bytes: isize) {
        let used = self.used.get_mut(id);
        (used.rows, used.bytes) = (added(used.rows, rows), added(used.bytes, bytes));
        self.entry_bytes = self.entry_bytes.strict_add_signed(bytes);
        let encoding = &self.styles.get(used.style).encoding;
        if matches!(encoding, Encoding::Hot) {
            self.hot_bytes = self.hot_bytes.strict_add_signed(bytes);
        }
        used.tell_owners(encoding, rows, bytes);
        self.remove_if_unused(id);
    }

    /// Counts a disk extent that starts to refer to the form, or stops if negative.
    pub fn count_extents(&mut self, id: FormId, extents: isize) {
        let used = self.used.get_mut(id);
        used.extents = added(used.extents, extents);
        self.remove_if_unused(id);
    }

    fn remove_if_unused(&mut self, id: FormId) {
        let &Used { rows: 0, extents: 0, style, .. } = self.used.get(id) else { return };
        self.used.remove(id);
        self.styles.get_mut(style).forms -= 1;
        if self.styles.get(style).forms > 0 {
            return;
        }
        let Some(shape) = self.styles.remove(style).shape else { return };
        if let Ok(mut entry) =
            self.shapes.find_entry(xxh3_64(&shape), |(known, _)| Arc::ptr_eq(known, &shape))
        {
            entry.get_mut().1 -= 1;
            if entry.get().1 == 0 {
                entry.remove();
                self.shape_bytes -= shape_bytes(&shape);
            }
        }
    }
}

impl Drop for Forms {
    fn drop(&mut self) {
        for (_, used) in self.used.iter() {
            let encoding = &self.styles.get(used.style).encoding;
            used.tell_owners(encoding, -(used.rows as isize), -(used.bytes as isize));
        }
    }
}

fn added(count: u32, change: isize) -> u32 {
    u32::try_from((count as usize).strict_add_signed(change)).expect("a form's counts are bounded")
}

fn shape_bytes(shape: &[u8]) -> usize {
    shape.len() + 2 * size_of::<usize>() + ALLOCATION_OVERHEAD
}
