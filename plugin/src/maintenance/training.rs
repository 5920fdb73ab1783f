//! When a family gets a new dictionary, and how. Samples are drawn from the cache itself, so none
//! are kept between trainings.
//!
//! A dictionary takes the place of rows. So a family first tries those that there are, and one of its
//! own is sized to its share of the cache, and kept only if the cache then holds more rows.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use crate::compression::{
    self, Codec, Compressor, Contexts, Dictionary, DictionaryImage, Encoder, Payloads, Samples,
    Sizes,
};
use crate::layout::return_freed_heap;
use crate::settings::KIB;
use crate::shards::Shards;

/// At the bound, the oldest dictionary's rows move to the newest, to make room for the next.
const MAX_DICTIONARIES_PER_FAMILY: usize = 4;
/// A dictionary is kept if it leaves at most this share of what rows take without it.
const MUST_SHRINK_TO: f64 = 0.96;
/// Recent rows may take this much more than expected before a new dictionary is tried.
const DECAY_TOLERATED: f64 = 1.06;
/// Rows may take this much more than the lender's own, if that spares them a dictionary.
const LOAN_TOLERATED: f64 = 1.15;
/// A difference of less than this share of the raw bytes is no reason for another dictionary.
const NOISE: f64 = 0.01;
/// The rows on which a family tries others' dictionaries, and how many of the latest it tries.
const LOAN_SAMPLE_BYTES: usize = 16 * KIB;
const MAX_LENDERS: usize = 16;
/// An entry's header and slot, which no dictionary shrinks.
const ROW_OVERHEAD_BYTES: usize = 12;

/// Gives each family the dictionary that its recent fills call for.
pub fn train(shards: &Shards, sizes: &Sizes, codecs: &[Arc<Codec>]) {
    codecs.iter().for_each(|codec| codec.free_unused_dictionary());
    let filled = || codecs.iter().map(|codec| codec.filled_bytes()).sum::<usize>();
    if filled() > 2 * shards.shared.budget.capacity_bytes() {
        codecs.iter().for_each(|codec| codec.halve_filled_bytes());
    }
    if shards.shared.budget.wanted_bytes() < Sizes::MIN_MEMORY_BYTES {
        return;
    }
    let mut trainer =
        Trainer { shards, sizes, filled_bytes: filled().max(1), groups: groups(codecs) };
    for codec in codecs {
        if trainer.borrow(codec) || trainer.renew(codec) || trainer.enlarge(codec) {
            trainer.groups = groups(codecs);
            trainer.bound_dictionaries(codec);
            shards.note_dictionary_change();
        }
    }
}

/// Gives up the dictionaries that a smaller budget has no room for: the former ones, and then those
/// that save the least. They are freed as their entries are encoded anew.
pub fn shed_dictionaries(shards: &Shards, codecs: &[Arc<Codec>]) {
    let mut room = Sizes::room_for_dictionaries(shards.shared.budget.wanted_bytes());
    let mut fits = |bytes| room.checked_sub(bytes).map(|left| room = left).is_some();
    let mut groups: Vec<_> = groups(codecs).into_values().collect();
    groups.sort_by_key(|group| Reverse(group.encoder.dictionary.saved_bytes()));
    let mut others = compression::live_dictionaries(codecs);
    let mut unwanted = Vec::new();
    for Group { encoder, codecs } in groups {
        others.retain(|other| !Arc::ptr_eq(other, &encoder.dictionary));
        if !fits(encoder.bytes()) {
            codecs.iter().for_each(|codec| codec.give_up_encoder());
            unwanted.push(encoder.dictionary.clone());
        }
    }
    others.retain(|former| !former.is_obsolete() && !fits(Dictionary::bytes(former.content_len())));
    unwanted.extend(others);
    if !unwanted.is_empty() {
        unwanted.iter().for_each(|dictionary| dictionary.make_obsolete());
        shards.note_dictionary_change();
    }
}

/// The families that compress with one encoder.
struct Group {
    encoder: Arc<Encoder>,
    codecs: Vec<Arc<Codec>>,
}

/// Groups the families by their encoders' numbers, the latest first.
fn groups(codecs: &[Arc<Codec>]) -> BTreeMap<Reverse<u64>, Group> {
    let mut groups = BTreeMap::new();
    for (codec, encoder) in codecs.iter().filter_map(|codec| Some((codec, codec.encoder()?))) {
        let group = groups.entry(Reverse(encoder.number));
        group.or_insert(Group { encoder, codecs: Vec::new() }).codecs.push(codec.clone());
    }
    groups
}

struct Trainer<'a> {
    shards: &'a Shards,
    sizes: &'a Sizes,
    /// Of all families.
    filled_bytes: usize,
    groups: BTreeMap<Reverse<u64>, Group>,
}

impl Trainer<'_> {
    fn group_of(&self, codec: &Codec) -> Option<&Group> {
        self.groups.get(&Reverse(codec.encoder()?.number))
    }

    /// The memory that some families' rows take in a full cache, if fills go on as of late.
    fn share_bytes(&self, codecs: &[Arc<Codec>]) -> usize {
        let filled: usize = codecs.iter().map(|codec| codec.filled_bytes()).sum();
        let share = (filled as f64 / self.filled_bytes as f64).min(1.0);
        (self.shards.shared.budget.capacity_bytes() as f64 * share) as usize
    }

    /// Gives a family that has no dictionary one that suits its rows about as well as the lender's.
    fn borrow(&self, codec: &Arc<Codec>) -> bool {
        if codec.has_dictionary() || codec.filled_bytes() < LOAN_SAMPLE_BYTES {
            return false;
        }
        let untried = self.groups.range(..Reverse(codec.training().latest_tried));
        // A dictionary holds pieces of rows, and those of an encrypted family must reach no disk.
        let lenders = untried.filter_map(|(_, group)| {
            let trained_on = group.codecs.iter().find(|codec| !codec.training().is_borrowed);
            let is_open = group.codecs.iter().all(|codec| !codec.encrypted);
            is_open.then(|| {
                (&group.encoder, trained_on.unwrap_or(&group.codecs[0]).training().expected_share)
            })
        });
        let lenders: Vec<_> = lenders.take(MAX_LENDERS).collect();
        let Some((latest, _)) = lenders.first().filter(|_| !codec.encrypted) else { return false };
        let Some(samples) = self.sample(std::slice::from_ref(codec), LOAN_SAMPLE_BYTES) else {
            // Its rows are gone. The search for them walks every form, and must not recur for ever.
            codec.halve_filled_bytes();
            return false;
        };
        codec.note_training(|training| training.latest_tried = latest.number);
        let suited = lenders.iter().filter_map(|&(encoder, expected_share)| {
            let share = stored_share(&samples.to_train_on, encoder);
            (share < (expected_share * LOAN_TOLERATED + NOISE).min(MUST_SHRINK_TO))
                .then_some((encoder, share))
        });
        let best = suited.min_by(|(_, one), (_, other)| one.total_cmp(other));
        best.map(|(encoder, share)| codec.install(encoder.clone(), share, true)).is_some()
    }

    /// Trains a family a dictionary of its own, if it has none or its rows have changed.
    fn renew(&self, codec: &Arc<Codec>) -> bool {
        let (codecs, training) = (std::slice::from_ref(codec), codec.training());
        let share_bytes = self.share_bytes(codecs);
        let sizes = self.sizes.for_share(share_bytes);
        let enough_bytes = sizes.sample_bytes << training.failures.min(10);
        let Some(recent_share) = codec.take_recent_share(enough_bytes) else { return false };
        let has_own = codec.has_dictionary() && !training.is_borrowed;
        if has_own && recent_share <= training.expected_share * DECAY_TOLERATED + NOISE {
            return false;
        }
        if self.former_dictionaries(codec).len() + 1 >= MAX_DICTIONARIES_PER_FAMILY {
            // The family is at its bound, so the caller retires its oldest dictionary first.
            return true;
        }
        // A family that is alone with its encoder gives that up for the new one.
        let is_alone = self.group_of(codec).is_some_and(|group| group.codecs.len() == 1);
        let cost =
            sizes.dictionary_and_encoder_bytes() - usize::from(is_alone) * sizes.encoder_bytes();
        if !(is_alone || self.has_room_for(cost)) || cost > share_bytes / 3 {
            return false;
        }
        let better = self.better_encoder(codecs, &sizes, cost as f64 / share_bytes as f64);
        if better.is_none() {
            // A family with a borrowed dictionary waits longer for its next training: that dictionary
            // is likely to stay good enough, and the memory for each training evicts some rows.
            let failures = if training.is_borrowed { 4 } else { 1 };
            codec.note_training(|training| training.failures += failures);
        }
        better.map(|(encoder, share)| codec.install(encoder, share, false)).is_some()
    }

    /// Replaces a dictionary that has come to serve a far larger share than it was sized for.
    fn enlarge(&self, codec: &Arc<Codec>) -> bool {
        let is_first = |group: &&Group| Arc::ptr_eq(&group.codecs[0], codec);
        let Some(Group { encoder: small, codecs }) = self.group_of(codec).filter(is_first) else {
            return false;
        };
        let share_bytes = self.share_bytes(codecs);
        let sizes = self.sizes.for_share(share_bytes);
        let cost = sizes.dictionary_and_encoder_bytes().saturating_sub(small.bytes());
        let tried_bytes = small.dictionary.content_len().max(codec.training().largest_tried);
        if sizes.dictionary_bytes < 4 * tried_bytes
            || codecs.iter().map(|codec| codec.filled_bytes()).sum::<usize>() < sizes.sample_bytes
            || !self.has_room_for(cost)
        {
            return false;
        }
        codec.note_training(|training| training.largest_tried = sizes.dictionary_bytes);
        let better = self.better_encoder(codecs, &sizes, cost as f64 / share_bytes as f64);
        let Some((encoder, share)) = better else { return false };
        for codec in codecs {
            codec.install(encoder.clone(), share, codec.training().is_borrowed);
        }
        small.dictionary.make_obsolete();
        true
    }

    fn has_room_for(&self, bytes: usize) -> bool {
        let taken: usize = self.groups.values().map(|group| group.encoder.bytes()).sum();
        taken + bytes <= Sizes::room_for_dictionaries(self.shards.shared.budget.capacity_bytes())
    }

    /// A family's dictionaries that compress no more rows, for it or another; oldest first.
    fn former_dictionaries(&self, codec: &Codec) -> Vec<Arc<Dictionary>> {
        let mut all = codec.dictionaries();
        all.retain(|known| {
            !self.groups.values().any(|group| Arc::ptr_eq(&group.encoder.dictionary, known))
        });
        all
    }

    fn bound_dictionaries(&self, codec: &Codec) {
        let former = self.former_dictionaries(codec);
        if former.len() + 1 >= MAX_DICTIONARIES_PER_FAMILY {
            former[0].make_obsolete();
        }
    }

    /// `None` if the families have no row in memory.
    fn sample(&self, codecs: &[Arc<Codec>], bytes: usize) -> Option<Samples> {
        let wanted: HashSet<_> = codecs.iter().map(Arc::as_ptr).collect();
        let (mut samples, shards) = (Samples::new(bytes).ok()?, self.shards.all());
        // Each shard has a fair sample of the rows, so a large cache need not ask them all.
        for (asked, shard) in (1..).zip(shards) {
            let share = (bytes * asked / shards.len().min(256)).min(bytes);
            if samples.bytes() < share {
                shard.read().sample(
                    |codec| wanted.contains(&Arc::as_ptr(codec)),
                    &mut samples,
                    share,
                );
            }
        }
        (samples.bytes() > 0).then_some(samples)
    }

    /// A new dictionary, and the share of their size that it leaves rows. It must beat the present
    /// one by more than `cost`, the part of the families' memory that it takes.
    fn better_encoder(
        &self,
        codecs: &[Arc<Codec>],
        sizes: &Sizes,
        cost: f64,
    ) -> Option<(Arc<Encoder>, f64)> {
        let bytes = sizes.workspace_bytes() + sizes.dictionary_and_encoder_bytes();
        let mut charge = self.shards.charge(bytes)?;
        let better = self.sample(codecs, sizes.sample_bytes).and_then(|samples| {
            let content = compression::train(&samples.to_train_on, sizes.dictionary_bytes)?;
            let encoder = Encoder::new(DictionaryImage::new(content), &mut charge)?;
            let held_out = &samples.held_out;
            let before =
                codecs[0].encoder().map_or(1.0, |present| stored_share(held_out, &present));
            let after = stored_share(held_out, &encoder);
            let overhead = (held_out.lens().len() * ROW_OVERHEAD_BYTES) as f64
                / held_out.content().len() as f64;
            let is_better = after + NOISE < before * MUST_SHRINK_TO
                && after + overhead < (before + overhead) * (1.0 - cost - self.cost_of_contexts());
            is_better.then(|| (Arc::new(encoder), after))
        });
        return_freed_heap(bytes);
        drop(charge);
        better.filter(|_| self.shards.prepare_contexts(self.sizes))
    }

    /// The part of the cache that zstd's contexts will take, if there are none yet.
    fn cost_of_contexts(&self) -> f64 {
        let shared = &self.shards.shared;
        let bytes = match shared.contexts.get().map_or(0, Contexts::charged_bytes) {
            0 => Contexts::bytes(&self.sizes.within(shared.budget.wanted_bytes())),
            _ => 0,
        };
        bytes as f64 / shared.budget.capacity_bytes() as f64
    }
}

/// What `payloads` take once compressed, over what they take now.
fn stored_share(payloads: &Payloads, encoder: &Encoder) -> f64 {
    let mut compressor = Compressor::new(payloads.longest());
    let stored =
        |payload| compressor.compress(&encoder.tables, payload).map_or(payload.len(), <[u8]>::len);
    payloads.iter().map(stored).sum::<usize>() as f64 / payloads.content().len() as f64
}
