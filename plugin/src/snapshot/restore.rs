//! Reading a snapshot into an empty cache: first its regions, then its rows. After any error,
//! whatever was read must be thrown away.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use rowcache_abi::LogLevel;

use super::manifest::{EncodingImage, FamilyDictionary, FormImage, Manifest};
use super::stream::{Reader, damaged};
use crate::cache::Cache;
use crate::compression::{Dictionary, Sizes};
use crate::disk::Directories;
use crate::layout::{Encoding, Form, Geometry};
use crate::scope::Scope;
use crate::settings::Config;
use crate::shards::{Shard, ShardOutline, Shards};

pub struct Restored {
    rows: u64,
    regions: usize,
    disk_rows_kept: bool,
    had_disk: bool,
}

impl fmt::Display for Restored {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rows, regions, .. } = self;
        write!(
            out,
            "restored {rows} rows of {regions} regions, to serve if their region opens unchanged"
        )?;
        if self.had_disk && !self.disk_rows_kept {
            write!(
                out,
                "; rows on disk were dropped, as the sizes, directories or rows files changed"
            )?;
        }
        Ok(())
    }
}

/// Why nothing was restored.
pub struct NotRestored(io::Error);

impl NotRestored {
    pub fn level(&self) -> LogLevel {
        if self.0.kind() == io::ErrorKind::NotFound { LogLevel::Info } else { LogLevel::Warning }
    }
}

impl fmt::Display for NotRestored {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.kind() {
            io::ErrorKind::NotFound => {
                write!(out, "there is no snapshot, as at a first start or after an unclean stop")
            }
            io::ErrorKind::UnexpectedEof => write!(out, "it is cut short"),
            _ => self.0.fmt(out),
        }
    }
}

/// A snapshot whose regions are parked, and whose rows are still to be read.
pub struct Restore {
    reader: Reader,
    geometry: Geometry,
    scopes: Vec<Arc<Scope>>,
    dictionaries: Vec<Arc<Dictionary>>,
    regions: usize,
}

impl Restore {
    pub fn begin(cache: &Cache, path: &Path) -> Result<Self, NotRestored> {
        Directories::open(path, false)
            .and_then(Reader::new)
            .and_then(|reader| read_manifest(cache, reader))
            .map_err(NotRestored)
    }

    /// Regions may open, close and take writes meanwhile, but no Get may be served.
    pub fn read_rows(mut self, cache: &Cache) -> Result<Restored, NotRestored> {
        let disk_rows_kept = read_shards(cache, &mut self).map_err(NotRestored)?;
        let rows = self.scopes.iter().map(|scope| scope.rows()).sum();
        let had_disk = self.geometry.disk.is_some();
        Ok(Restored { rows, regions: self.regions, disk_rows_kept, had_disk })
    }
}

fn read_manifest(cache: &Cache, mut reader: Reader) -> io::Result<Restore> {
    let (shards, mut registry) = (&cache.shards, cache.registry.lock());
    let Manifest { geometry, scopes: images, dictionaries: saved_dictionaries } = reader.value()?;
    let mut scopes = Vec::new();
    for image in &images {
        let families: Vec<_> = image.families.iter().map(|name| (&**name, false)).collect();
        scopes.push(
            registry
                .new_scope(shards, &image.table, &families, image.start)
                .ok_or_else(too_small)?,
        );
    }
    registry.set_awaits_rows(true);
    let mut regions = 0;
    for (scope, image) in scopes.iter().zip(images) {
        let Some((region, proof)) = image.parked else { continue };
        registry.park(shards, scope, &region, Some(proof));
        regions += 1;
    }
    let dictionaries = read_dictionaries(cache, geometry, saved_dictionaries, &scopes)?;
    Ok(Restore { reader, geometry, scopes, dictionaries, regions })
}

/// Those that the cache has no room for come back obsolete. They are not charged, as they live only
/// until their rows have been decompressed.
fn read_dictionaries(
    cache: &Cache,
    geometry: Geometry,
    saved: Vec<FamilyDictionary>,
    scopes: &[Arc<Scope>],
) -> io::Result<Vec<Arc<Dictionary>>> {
    let shards = &cache.shards;
    let mut room = Sizes::room_for_dictionaries(shards.shared.budget.wanted_bytes());
    // The rows on disk can stay only if every dictionary does. Encoders then get what room is left.
    let keeps_all = shards.shared.geometry.continues(geometry);
    if keeps_all {
        room = room.saturating_sub(saved.iter().map(|each| each.image.bytes()).sum());
    }
    let mut fits = |bytes| room.checked_sub(bytes).map(|left| room = left).is_some();
    let mut dictionaries = Vec::new();
    for FamilyDictionary { scope, family, is_newest, image } in saved {
        let codec =
            scopes.get(scope).and_then(|scope| scope.codecs.get(family)).ok_or_else(damaged)?;
        let (bytes, encoder_bytes) = (image.bytes(), image.encoder_bytes());
        let unreserved_bytes = if keeps_all { 0 } else { bytes };
        let compresses = is_newest && cache.compresses() && fits(unreserved_bytes + encoder_bytes);
        let is_wanted = compresses || fits(unreserved_bytes);
        let charge = is_wanted.then(|| shards.charge(bytes)).flatten();
        let charge = charge.filter(|_| shards.prepare_contexts(&cache.sizes));
        let is_kept = charge.is_some();
        let charge = charge.or_else(|| shards.charge(0)).expect("there is always room for nothing");
        let dictionary = Dictionary::new(image, charge).ok_or_else(damaged)?;
        if is_kept {
            codec.adopt(&dictionary, compresses.then(|| shards.charge(encoder_bytes)).flatten());
        } else {
            dictionary.make_obsolete();
        }
        dictionaries.push(dictionary);
    }
    Ok(dictionaries)
}

/// Returns whether the shards are as they were saved, rows on disk included.
fn read_shards(cache: &Cache, restore: &mut Restore) -> io::Result<bool> {
    let (shards, geometry) = (&cache.shards, restore.geometry);
    let Restore { reader, scopes, dictionaries, .. } = restore;
    let _lossless = shards.wait_for_disk();
    let resolve = |image| resolve(image, scopes, dictionaries).ok_or_else(damaged);
    let is_as_saved = shards.shared.geometry.continues(geometry)
        && shards.shared.files.iter().all(|files| files.have_headers())
        && !dictionaries.iter().any(|dictionary| dictionary.is_obsolete());
    if is_as_saved {
        for (number, shard) in shards.all().iter().enumerate() {
            let outline = read_outline(reader)?;
            let mut shard = shard.write();
            if let Err(error) =
                shard.restore((outline, &geometry), resolve, |piece| reader.piece(piece))
            {
                // No other thread may meet a shard that is half read.
                *shard = Shard::new(number, shards.shared.clone())?;
                return Err(error);
            }
            while shard.trim() {}
        }
    } else {
        shards.shared.files.iter().for_each(|files| files.reset());
        let staging = staging_shards(&cache.config, geometry, !dictionaries.is_empty())?;
        for number in 0..geometry.shards {
            let mut shard = Shard::new(number, staging.shared.clone())?;
            shard.restore((read_outline(reader)?, &geometry), resolve, |piece| {
                reader.piece(piece)
            })?;
            shards.absorb(shard, cache.config.entry_max_bytes);
        }
    }
    Ok(is_as_saved)
}

fn read_outline(reader: &mut Reader) -> io::Result<ShardOutline<FormImage<Arc<[u8]>>>> {
    if !reader.lists_shapes() {
        return with_shapes(reader.value()?, |shape: Vec<u8>| Ok(shape.into()));
    }
    let shapes: Vec<Arc<[u8]>> =
        reader.value::<Vec<Vec<u8>>>()?.into_iter().map(Arc::from).collect();
    with_shapes(reader.value()?, |place: usize| shapes.get(place).cloned().ok_or_else(damaged))
}

/// Gives each form the shape that `find` makes of what the snapshot has for it.
fn with_shapes<S>(
    ShardOutline { forms, memory, disk }: ShardOutline<FormImage<S>>,
    find: impl Fn(S) -> io::Result<Arc<[u8]>>,
) -> io::Result<ShardOutline<FormImage<Arc<[u8]>>>> {
    let forms = forms.into_iter().map(|(id, image, rows, bytes)| {
        let FormImage { scope, generation, family, shape, encoding } = image;
        let shape = shape.map(&find).transpose()?;
        Ok((id, FormImage { scope, generation, family, shape, encoding }, rows, bytes))
    });
    Ok(ShardOutline { forms: forms.collect::<io::Result<_>>()?, memory, disk })
}

/// Shards in which one saved shard at a time can be read, whatever the present sizes.
fn staging_shards(config: &Config, saved: Geometry, has_dictionaries: bool) -> io::Result<Shards> {
    let memory_bytes = saved.max_bytes();
    let shards = Shards::new(
        &Config { memory_bytes, ..config.clone() },
        Geometry { disk: None, ..saved },
        None,
    )?;
    let sizes = Sizes { compressors: 1, decompressors: 1, ..Sizes::new(memory_bytes) };
    // The saved cache had room for these contexts.
    if has_dictionaries && !shards.prepare_contexts(&sizes) {
        return Err(damaged());
    }
    Ok(shards)
}

fn resolve(
    image: FormImage<Arc<[u8]>>,
    scopes: &[Arc<Scope>],
    dictionaries: &[Arc<Dictionary>],
) -> Option<Form> {
    let FormImage { scope, generation, family, shape, encoding } = image;
    let encoding = match encoding {
        EncodingImage::Plain => Encoding::Plain,
        EncodingImage::Incompressible => Encoding::Incompressible,
        EncodingImage::Hot => Encoding::Hot,
        EncodingImage::Zstd(place) => Encoding::Zstd(dictionaries.get(place)?.clone()),
    };
    let scope = scopes.get(scope).filter(|scope| (family as usize) < scope.codecs.len())?.clone();
    Some(Form { scope, generation, family, shape, encoding })
}

fn too_small() -> io::Error {
    io::Error::other("its regions alone need more than half of rowcache.memory.size; raise that")
}
