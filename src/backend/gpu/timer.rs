//! Times each dispatch on the device, with timestamp queries.

use std::collections::BTreeMap;

use bytemuck::pod_read_unaligned;

pub const MAX_PENDING: usize = 2048;

pub struct Timer {
    queries: wgpu::QuerySet,
    pub stamps: wgpu::Buffer,
    seconds_per_tick: f64,
    /// The phase of each dispatch whose two stamps have not been read.
    pending: Vec<&'static str>,
    pub seconds: BTreeMap<String, f64>,
}

impl Timer {
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        let count = 2 * MAX_PENDING as u32;
        Self {
            queries: device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count,
            }),
            stamps: device.create_buffer(&wgpu::BufferDescriptor {
                label: None,
                size: u64::from(count * wgpu::QUERY_SIZE),
                usage: wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC,
                mapped_at_creation: false,
            }),
            seconds_per_tick: 1e-9 * f64::from(queue.get_timestamp_period()),
            pending: Vec::new(),
            seconds: BTreeMap::new(),
        }
    }

    pub fn has_room_for(&self, dispatches: usize) -> bool {
        self.pending.len() + dispatches <= MAX_PENDING
    }

    /// The stamps for one more dispatch, if there is room.
    pub fn stamp(&mut self, phase: &'static str) -> Option<wgpu::ComputePassTimestampWrites<'_>> {
        let first = self.has_room_for(1).then_some(2 * self.pending.len() as u32)?;
        self.pending.push(phase);
        Some(wgpu::ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(first),
            end_of_pass_write_index: Some(first + 1),
        })
    }

    /// Has the pending stamps copied to `stamps`, and returns their bytes.
    pub fn resolve(&self, encoder: &mut wgpu::CommandEncoder) -> usize {
        encoder.resolve_query_set(&self.queries, 0..2 * self.pending.len() as u32, &self.stamps, 0);
        size_of::<[u64; 2]>() * self.pending.len()
    }

    pub fn add_up(&mut self, bytes: &[u8]) {
        for (phase, stamps) in self.pending.drain(..).zip(bytes.chunks_exact(size_of::<[u64; 2]>())) {
            let [start, end]: [u64; 2] = pod_read_unaligned(stamps);
            *self.seconds.entry(phase.into()).or_default() += end.saturating_sub(start) as f64 * self.seconds_per_tick;
        }
    }
}
