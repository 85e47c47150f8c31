//! Keeps the host's lists of candidates on the device. Only new lists cross the bus.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use wgpu::Buffer;

use super::device::Device;
use super::layout::{Real, Screened};
use crate::Result;
use crate::backend::{Rule, Screen, Sieve};
use crate::geometry::Aabb;
use crate::model::Model;

/// Of the model's extent: more than f32 loses in a difference of two positions.
const ROUNDING: f64 = 1e-6;

pub struct Sieves {
    /// See `shaders/screen.wgsl`.
    pub solids: Buffer,
    pub words: Buffer,
    /// The entries of each that have been filled.
    pub used: [usize; 2],
    /// By its address, each sieve with its place in `solids`.
    resident: FxHashMap<usize, (Arc<Sieve>, Range<usize>)>,
    /// The screen that they belong to, and whether they fit in one binding.
    screen: Option<(Arc<Screen>, bool)>,
    /// See [`Sieve::reach`].
    share: f64,
    rounding: f64,
}

fn address(sieve: &Arc<Sieve>) -> usize {
    Arc::as_ptr(sieve).addr()
}

fn entries<'a>(sieves: impl Iterator<Item = &'a Arc<Sieve>>) -> [usize; 2] {
    sieves.fold([0; 2], |[solids, words], sieve| {
        [solids + sieve.solids.len(), words + sieve.candidates.len() + 3 * sieve.facets.len()]
    })
}

impl Sieves {
    pub fn new<T: Real>(device: &Device, model: &Model, rule: Rule) -> Self {
        Self {
            solids: device.zeroed::<Screened<T>>(0),
            words: device.zeroed::<u32>(0),
            used: [0; 2],
            resident: FxHashMap::default(),
            screen: None,
            share: Sieve::reach(rule.looks_ahead()),
            rounding: ROUNDING * Aabb::around(model.nodes.rest.iter().copied()).diagonal(),
        }
    }

    /// Returns whether the device now holds this screen, which it does unless that is more than one binding holds.
    /// Sets `rebind` if that took new buffers.
    pub fn hold<T: Real>(&mut self, device: &mut Device, screen: &Arc<Screen>, rebind: &mut bool) -> Result<bool> {
        if let Some((_, fits)) = self.screen.as_ref().filter(|(held, _)| Arc::ptr_eq(held, screen)) {
            return Ok(*fits);
        }
        let (sizes, whole) = ([size_of::<Screened<T>>(), size_of::<u32>()], entries(screen.sieves.iter()));
        let fits = (0..2).all(|k| whole[k] * sizes[k] <= device.most_bytes);
        self.screen = Some((Arc::clone(screen), fits));
        if !fits {
            return Ok(false);
        }
        let mut dead = std::mem::take(&mut self.resident);
        self.resident = screen.sieves.iter().filter_map(|sieve| dead.remove_entry(&address(sieve))).collect();
        let more = entries(screen.sieves.iter().filter(|sieve| !self.resident.contains_key(&address(sieve))));
        let room = [self.solids.size() as usize, self.words.size() as usize];
        if (0..2).any(|k| (self.used[k] + more[k]) * sizes[k] > room[k]) {
            let [solids, words] = [0, 1].map(|k| (4 * whole[k]).min(device.most_bytes / sizes[k]));
            (self.solids, self.words) = (device.zeroed::<Screened<T>>(solids), device.zeroed::<u32>(words));
            (self.used, self.resident, *rebind) = ([0; 2], FxHashMap::default(), true);
        } else if !dead.is_empty() {
            let bytes = dead.values().map(|(_, place)| place.start * sizes[0]..place.end * sizes[0]);
            device.clear(&self.solids, bytes)?;
        }
        self.append::<T>(device, screen);
        Ok(true)
    }

    fn append<T: Real>(&mut self, device: &mut Device, screen: &Screen) {
        let (mut solids, mut words) = (Vec::new(), Vec::<u32>::new());
        for sieve in &screen.sieves {
            self.resident.entry(address(sieve)).or_insert_with(|| {
                let (first, facets) = (self.used[0] + solids.len(), (self.used[1] + words.len()) as u32);
                let candidates = facets + 3 * sieve.facets.len() as u32;
                let reach = T::of(self.share * sieve.size + self.rounding);
                words.extend(sieve.facets.as_flattened());
                words.extend(sieve.candidates.iter().map(|facet| facets + 3 * facet));
                solids.extend(sieve.solids.iter().map(|(nodes, run)| Screened {
                    reach,
                    nodes: *nodes,
                    first: candidates + run.start,
                    end: candidates + run.end,
                }));
                (Arc::clone(sieve), first..first + sieve.solids.len())
            });
        }
        device.write_at(&self.solids, self.used[0], &solids);
        device.write_at(&self.words, self.used[1], &words);
        self.used = [self.used[0] + solids.len(), self.used[1] + words.len()];
    }
}
