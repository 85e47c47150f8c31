//! Changes single words of buffers in place, many in one dispatch.

use bytemuck::Pod;
use wgpu::Buffer;

use super::device::Device;
use super::stages::Stage;

/// The most buffers that one batch of edits can change: as many as `shaders/edit.wgsl` binds.
const TARGETS: usize = 7;

#[derive(Default)]
pub struct Edits {
    targets: Vec<Buffer>,
    /// For each dispatch: the target among its own, the place and the word.
    words: Vec<Vec<[u32; 3]>>,
}

impl Edits {
    /// The target must not be replaced before the edits have been launched.
    pub fn put<P: Pod>(&mut self, target: &Buffer, byte: usize, values: &[P]) {
        let index = self.targets.iter().position(|known| known == target).unwrap_or_else(|| {
            self.targets.push(target.clone());
            self.targets.len() - 1
        });
        self.words.resize_with(self.targets.len().div_ceil(TARGETS), Vec::new);
        let words = bytemuck::cast_slice::<P, u8>(values).chunks_exact(4).map(bytemuck::pod_read_unaligned::<u32>);
        let edits = ((byte / 4) as u32..).zip(words).map(|(place, word)| [(index % TARGETS) as u32, place, word]);
        self.words[index / TARGETS].extend(edits);
    }

    /// Records the launches that carry them out.
    pub fn carry_out(self, device: &mut Device) {
        for (targets, words) in self.targets.chunks(TARGETS).zip(&self.words).filter(|(_, words)| !words.is_empty()) {
            let (edits, spare) = (device.filled(words), device.zeroed::<u32>(1));
            let bound: Vec<&Buffer> =
                [&edits].into_iter().chain(targets).chain([&spare; TARGETS]).take(1 + TARGETS).collect();
            let kernel = device.kernel::<f32>(Stage::Edit, &bound);
            device.record(&[(&kernel, words.len() as u32)]);
        }
    }
}
