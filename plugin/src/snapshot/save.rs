//! Writing a snapshot, once the cache has stopped serving.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use super::manifest::{EncodingImage, FamilyDictionary, FormImage, Manifest, ScopeImage};
use super::stream::Writer;
use crate::cache::Cache;
use crate::cache::registry::Registry;
use crate::compression::Dictionary;
use crate::disk::Directories;
use crate::layout::{Encoding, Form};
use crate::scope::Scope;
use crate::shards::Shard;

/// Writes `unfinished`, and renames it to `path` once it is whole. Returns the rows saved.
pub fn save(cache: &Cache, unfinished: &Path, path: &Path) -> io::Result<u64> {
    let (shards, mut registry) = (&cache.shards, cache.registry.lock());
    registry.let_go(shards, |_, _| true);
    registry.open_scopes().for_each(|scope| _ = shards.retire(scope));
    registry.drop_parked(shards, |scope| scope.codecs.iter().any(|codec| codec.encrypted));
    shards.prepare_to_save();
    shards.shared.files.iter().try_for_each(|files| files.sync())?;

    let mut listing = Listing::new(cache, &registry);
    let rows = listing.rows;
    for shard in shards.all() {
        shard.read().each_form().for_each(|form| listing.add_form(&form));
    }
    let file = Directories::open(unfinished, true)?;
    file.set_len(0)?;
    let mut writer = Writer::new(file)?;
    writer.value(&listing.manifest)?;
    for shard in shards.all() {
        let mut shard = shard.write();
        let shapes = Shapes::of(&shard);
        writer.value(&shapes.list.iter().map(|shape| &shape[..]).collect::<Vec<_>>())?;
        writer.value(&shard.outline(|form| listing.describe(form, &shapes)))?;
        shard.write_content(|piece| writer.piece(piece))?;
    }
    writer.finish()?;
    fs::rename(unfinished, path).map(|()| rows)
}

/// A shard's shapes, each once as in memory, and where each stands among them.
#[derive(Default)]
struct Shapes {
    list: Vec<Arc<[u8]>>,
    places: HashMap<*const u8, usize>,
}

impl Shapes {
    fn of(shard: &Shard) -> Self {
        let Self { mut list, mut places } = Self::default();
        for shape in shard.each_form().filter_map(|form| form.shape) {
            places.entry(shape.as_ptr()).or_insert_with(|| {
                list.push(shape);
                list.len() - 1
            });
        }
        Self { list, places }
    }
}

/// The manifest, and where each scope and dictionary stands in it.
struct Listing {
    manifest: Manifest,
    scopes: HashMap<*const Scope, usize>,
    dictionaries: HashMap<*const Dictionary, usize>,
    rows: u64,
}

impl Listing {
    fn new(cache: &Cache, registry: &Registry) -> Self {
        let manifest = Manifest {
            geometry: cache.shards.shared.geometry,
            scopes: Vec::new(),
            dictionaries: Vec::new(),
        };
        let mut listing =
            Self { manifest, scopes: HashMap::new(), dictionaries: HashMap::new(), rows: 0 };
        for (region, parked) in registry.tables.values().flat_map(|state| &state.parked) {
            let place = listing.add_scope(&parked.scope);
            listing.manifest.scopes[place].parked = Some((region.clone(), parked.proof.clone()));
            listing.rows += parked.scope.rows();
        }
        listing
    }

    fn add_scope(&mut self, scope: &Arc<Scope>) -> usize {
        *self.scopes.entry(Arc::as_ptr(scope)).or_insert_with(|| {
            let families = scope.codecs.iter().map(|codec| codec.family.clone()).collect();
            let image = ScopeImage {
                table: scope.table.name.clone(),
                families,
                start: scope.state(),
                parked: None,
            };
            self.manifest.scopes.push(image);
            self.manifest.scopes.len() - 1
        })
    }

    fn add_form(&mut self, form: &Form) {
        let scope = self.add_scope(&form.scope);
        let Encoding::Zstd(used) = &form.encoding else { return };
        if self.dictionaries.contains_key(&Arc::as_ptr(used)) {
            return;
        }
        let all = form.codec().dictionaries();
        for (age, dictionary) in all.iter().enumerate() {
            // Families can share one.
            if self.dictionaries.contains_key(&Arc::as_ptr(dictionary)) {
                continue;
            }
            self.dictionaries.insert(Arc::as_ptr(dictionary), self.manifest.dictionaries.len());
            let (family, is_newest) = (form.family as usize, age + 1 == all.len());
            self.manifest.dictionaries.push(FamilyDictionary {
                scope,
                family,
                is_newest,
                image: dictionary.image(),
            });
        }
    }

    fn describe(&self, form: &Form, shapes: &Shapes) -> FormImage<usize> {
        FormImage {
            scope: self.scopes[&Arc::as_ptr(&form.scope)],
            generation: form.generation,
            family: form.family,
            shape: form.shape.as_ref().map(|shape| shapes.places[&shape.as_ptr()]),
            encoding: match &form.encoding {
                Encoding::Plain => EncodingImage::Plain,
                Encoding::Incompressible => EncodingImage::Incompressible,
                Encoding::Hot => EncodingImage::Hot,
                Encoding::Zstd(dictionary) => {
                    EncodingImage::Zstd(self.dictionaries[&Arc::as_ptr(dictionary)])
                }
            },
        }
    }
}
