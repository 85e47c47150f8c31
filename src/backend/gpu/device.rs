//! A thin layer over wgpu that counts the traffic and turns every failure into an error.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock, mpsc};

use bytemuck::Pod;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use wgpu::{Buffer, BufferUsages};

use super::Adapter;
use super::layout::Real;
use super::stages::{Stage, WORKGROUP};
use super::timer::Timer;
use crate::{Error, Result};

/// What passed between host and GPU while stepping, frame output aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GpuTraffic {
    /// Compute dispatches.
    pub dispatches: u64,
    /// Times that the host waited for data.
    pub readbacks: u64,
    /// Bytes sent to the device.
    pub bytes_up: u64,
    /// Bytes read from the device.
    pub bytes_down: u64,
}

impl GpuTraffic {
    /// Adds what passed between two readings of the counters.
    pub(crate) fn add_between(&mut self, earlier: Self, later: Self) {
        self.dispatches += later.dispatches - earlier.dispatches;
        self.readbacks += later.readbacks - earlier.readbacks;
        self.bytes_up += later.bytes_up - earlier.bytes_up;
        self.bytes_down += later.bytes_down - earlier.bytes_down;
    }
}

/// A stage with its buffers bound.
pub struct Kernel {
    phase: &'static str,
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
}

/// A kernel, and how many invocations of it are needed.
pub type Launch<'a> = (&'a Kernel, u32);

pub struct Device {
    name: String,
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// The first error that wgpu reported.
    failure: Arc<OnceLock<String>>,
    pipelines: FxHashMap<Stage, wgpu::ComputePipeline>,
    /// The most that one binding may hold.
    pub most_bytes: usize,
    timer: Option<Timer>,
    staging: Option<Buffer>,
    in_flight: Option<wgpu::SubmissionIndex>,
    /// The most workgroups along one dimension of a dispatch.
    pub row_of_groups: u32,
    pub traffic: GpuTraffic,
}

impl Device {
    pub fn open(adapter: &Adapter, features: wgpu::Features) -> Result<Self> {
        let limits = adapter.handle.limits();
        let request = wgpu::DeviceDescriptor {
            required_features: features | adapter.handle.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: limits.clone(),
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.handle.request_device(&request))
            .map_err(|cause| Error::System(format!("cannot open the GPU {}: {cause}", adapter.name)))?;
        let failure = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&failure), Arc::clone(&failure));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| drop(on_error.set(error.to_string()))));
        device.set_device_lost_callback(move |_, cause| drop(on_loss.set(format!("the device was lost. {cause}"))));
        Ok(Self {
            name: adapter.name.clone(),
            device,
            queue,
            failure,
            pipelines: FxHashMap::default(),
            most_bytes: adapter.most_bytes(),
            timer: None,
            staging: None,
            in_flight: None,
            row_of_groups: limits.max_compute_workgroups_per_dimension,
            traffic: GpuTraffic::default(),
        })
    }

    fn error(&self, cause: impl ToString) -> Error {
        let cause = self.failure.get().cloned().unwrap_or_else(|| cause.to_string());
        Error::System(format!("the GPU {} failed: {cause}", self.name))
    }

    pub fn check(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |cause| Err(self.error(cause)))
    }

    fn allocate(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        let usage = usage | BufferUsages::COPY_DST;
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    /// A binding cannot be empty, so there is room for one entry at least.
    pub fn zeroed<P: Pod>(&self, count: usize) -> Buffer {
        self.allocate(count.max(1) * size_of::<P>(), BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    pub fn filled<P: Pod>(&mut self, values: &[P]) -> Buffer {
        let buffer = self.zeroed::<P>(values.len());
        self.write(&buffer, values);
        buffer
    }

    /// Takes effect before the next submission.
    pub fn write<P: Pod>(&mut self, buffer: &Buffer, values: &[P]) {
        self.write_at(buffer, 0, values);
    }

    pub fn write_at<P: Pod>(&mut self, buffer: &Buffer, first: usize, values: &[P]) {
        self.traffic.bytes_up += size_of_val(values) as u64;
        self.queue.write_buffer(buffer, (first * size_of::<P>()) as u64, bytemuck::cast_slice(values));
    }

    /// Makes room for `count` entries, by doubling. Returns whether that took a new buffer.
    pub fn grow<P: Pod>(&mut self, buffer: &mut Buffer, count: usize) -> Result<bool> {
        let (needed, most) = (count * size_of::<P>(), self.most_bytes / size_of::<P>());
        if needed as u64 <= buffer.size() {
            return Ok(false);
        } else if count > most {
            return Err(self.error(format!(
                "the cracks need an array of over {} MiB, which is all that it binds; use --backend cpu",
                self.most_bytes >> 20
            )));
        }
        let larger = self.zeroed::<P>(count.max(2 * buffer.size() as usize / size_of::<P>()).min(most));
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(buffer, 0, &larger, 0, buffer.size());
        *buffer = larger;
        self.submit(encoder).map(|_| true)
    }

    /// Binds the buffers in the order given. A stage is compiled when it is first used.
    pub fn kernel<T: Real>(&mut self, stage: Stage, buffers: &[&Buffer]) -> Kernel {
        let label = format!("{stage:?}");
        let compile = || {
            let source = wgpu::ShaderSource::Wgsl(stage.source::<T>().into());
            let module = self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some(&label), source });
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(&label),
                layout: None,
                module: &module,
                entry_point: None,
                compilation_options: Default::default(),
                cache: None,
            })
        };
        let pipeline = self.pipelines.entry(stage).or_insert_with(compile).clone();
        let entries: Vec<_> = (0..)
            .zip(buffers)
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        let layout = pipeline.get_bind_group_layout(0);
        let bindings = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: Some(&label),
            layout: &layout,
            entries: &entries,
        });
        Kernel { phase: stage.phase(), pipeline, bindings }
    }

    pub fn start_timing(&mut self) {
        let can = self.device.features().contains(wgpu::Features::TIMESTAMP_QUERY);
        self.timer = can.then(|| Timer::new(&self.device, &self.queue));
    }

    /// Reads the pending timestamps. A failure of the device ends the timing, and shows in the next call of its own.
    pub fn timings(&mut self) -> Option<BTreeMap<String, f64>> {
        let (mut timer, traffic) = (self.timer.take()?, self.traffic);
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let bytes = timer.resolve(&mut encoder);
        if bytes > 0 {
            self.submit(encoder).ok()?;
            let stamps = self.run_and_read(&[], &[(&timer.stamps, 0..bytes)]).ok()?;
            timer.add_up(&stamps);
        }
        self.traffic = traffic;
        Some(self.timer.insert(timer).seconds.clone())
    }

    fn encode(&mut self, launches: &[Launch]) -> wgpu::CommandEncoder {
        if self.timer.as_ref().is_some_and(|timer| !timer.has_room_for(launches.len())) {
            self.timings();
        }
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let launches: Vec<Launch> = launches.iter().copied().filter(|launch| launch.1 > 0).collect();
        // Only whole passes can be timed.
        for launches in launches.chunks(if self.timer.is_some() { 1 } else { usize::MAX }) {
            let timestamp_writes = self.timer.as_mut().and_then(|timer| timer.stamp(launches[0].0.phase));
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            for &(kernel, invocations) in launches {
                let groups = invocations.div_ceil(WORKGROUP);
                let rows = groups.div_ceil(self.row_of_groups);
                pass.set_pipeline(&kernel.pipeline);
                pass.set_bind_group(0, &kernel.bindings, &[]);
                pass.dispatch_workgroups(groups.div_ceil(rows), rows, 1);
                self.traffic.dispatches += 1;
            }
        }
        encoder
    }

    fn submit(&self, encoder: wgpu::CommandEncoder) -> Result<wgpu::SubmissionIndex> {
        #[cfg(test)]
        if LOSES_DEVICE.take() {
            self.device.destroy();
        }
        let commands = encoder.finish();
        self.check()?;
        self.queue.submit([commands]).ok_or_else(|| self.error("it takes no more work"))
    }

    fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        let until = wgpu::PollType::Wait { submission_index: Some(submission), timeout: None };
        self.device.poll(until).map_err(|cause| self.error(cause))?;
        self.check()
    }

    /// Submits the launches, and waits only for the submission before them.
    pub fn run(&mut self, launches: &[Launch]) -> Result<()> {
        let encoder = self.encode(launches);
        let submission = self.submit(encoder)?;
        match self.in_flight.replace(submission) {
            Some(earlier) => self.wait(earlier),
            None => self.check(),
        }
    }

    /// Runs the launches, and then returns these byte ranges, one after the other.
    pub fn run_and_read(&mut self, launches: &[Launch], parts: &[(&Buffer, Range<usize>)]) -> Result<Vec<u8>> {
        let size: usize = parts.iter().map(|(_, range)| range.len()).sum();
        let staging = self.staging.take().filter(|staging| staging.size() >= size as u64);
        let staging = staging.unwrap_or_else(|| self.allocate(size, BufferUsages::MAP_READ));
        let mut encoder = self.encode(launches);
        let mut offset = 0;
        for (buffer, range) in parts {
            encoder.copy_buffer_to_buffer(buffer, range.start as u64, &staging, offset, range.len() as u64);
            offset += range.len() as u64;
        }
        let submission = self.submit(encoder)?;
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, ..offset, move |outcome| drop(sender.send(outcome)));
        self.in_flight = None;
        self.wait(submission)?;
        mapped.try_recv().map_err(|cause| self.error(cause))?.map_err(|cause| self.error(cause))?;
        let bytes = staging.get_mapped_range(..offset).map_err(|cause| self.error(cause))?.to_vec();
        staging.unmap();
        self.staging = Some(staging);
        self.traffic.readbacks += 1;
        self.traffic.bytes_down += offset;
        Ok(bytes)
    }
}

// Only a flag: a device that is kept here would be dropped as its thread ends, which may be while the process exits.
#[cfg(test)]
thread_local!(static LOSES_DEVICE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

/// Destroys the device to which this thread next submits work.
#[cfg(test)]
pub fn lose_device() {
    LOSES_DEVICE.set(true);
}
