//! A thin layer over wgpu that counts the traffic and turns every failure into an error. Work is recorded, and
//! submitted at the next read.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Instant;

use bytemuck::Pod;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use wgpu::{Buffer, BufferUsages};

use super::adapter::Adapter;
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
    /// Times that the host waited for the device.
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

/// The most that is read back at one time.
const MAX_STAGING_BYTES: usize = 256 << 20;

/// Writes pass through a buffer of this size, so that they keep their order among the launches of one submission.
const UPLOAD_BYTES: usize = 1 << 20;

/// The entries of a buffer, made in parallel.
pub fn each<P: Send>(count: usize, make: impl Fn(usize) -> P + Sync + Send) -> Vec<P> {
    (0..count).into_par_iter().map(make).collect()
}

/// The entries that a buffer has room for.
pub fn capacity<P>(buffer: &Buffer) -> usize {
    buffer.size() as usize / size_of::<P>()
}

/// Takes so many entries from the front of what has been read.
pub fn take_entries<P: Pod>(bytes: &mut &[u8], count: usize) -> Vec<P> {
    bytemuck::pod_collect_to_vec(bytes.split_off(..count * size_of::<P>()).unwrap_or_default())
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
    /// The binding and the name of each buffer that a stage uses, for those that are bound by name.
    variables: FxHashMap<Stage, Vec<(u32, String)>>,
    /// The most buffers that one stage may use.
    pub max_buffers: u32,
    /// The most that one binding may hold.
    pub max_bytes: usize,
    timer: Option<Timer>,
    staging: Option<Buffer>,
    /// The most that it holds, besides the count of submissions.
    piece_bytes: usize,
    /// Counts the submissions that have run to their end, in the buffer. `None` only while the device is being opened.
    counter: Option<(Kernel, Buffer)>,
    submitted: u32,
    /// What has been recorded since the last submission, and the bytes that it is to find in the `upload` buffer.
    recorded: Option<wgpu::CommandEncoder>,
    uploads: Vec<u8>,
    upload: Buffer,
    /// Whether a driver may end a submission that takes long.
    pub has_watchdog: bool,
    /// The most workgroups along one dimension of a dispatch.
    pub row_of_groups: u32,
    pub traffic: GpuTraffic,
    /// The seconds of those waits.
    pub waiting: f64,
}

impl Device {
    pub fn open(adapter: &Adapter, features: wgpu::Features) -> Result<Self> {
        let limits = wgpu::Limits { max_buffer_size: adapter.max_buffer_bytes, ..adapter.handle.limits() };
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
        let upload = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: adapter.max_buffer_bytes.min(UPLOAD_BYTES as u64),
            usage: BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        let mut device = Self {
            name: adapter.name.clone(),
            device,
            queue,
            failure,
            pipelines: FxHashMap::default(),
            variables: FxHashMap::default(),
            max_buffers: limits.max_storage_buffers_per_shader_stage,
            max_bytes: adapter.max_bytes(),
            timer: None,
            staging: None,
            piece_bytes: (MAX_STAGING_BYTES.min(adapter.max_buffer_bytes as usize) - size_of::<u32>()) / 8 * 8,
            counter: None,
            submitted: 0,
            recorded: None,
            uploads: Vec::new(),
            upload,
            has_watchdog: !adapter.software,
            row_of_groups: limits.max_compute_workgroups_per_dimension,
            traffic: GpuTraffic::default(),
            waiting: 0.0,
        };
        let count = device.zeroed::<u32>(1);
        device.counter = Some((device.kernel::<f32>(Stage::Count, &[&count]), count));
        Ok(device)
    }

    pub fn error(&self, cause: impl ToString) -> Error {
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

    fn encoder(&mut self) -> &mut wgpu::CommandEncoder {
        self.recorded.get_or_insert_with(|| self.device.create_command_encoder(&Default::default()))
    }

    /// Takes effect after all that has been recorded.
    pub fn write<P: Pod>(&mut self, buffer: &Buffer, values: &[P]) {
        self.write_at(buffer, 0, values);
    }

    pub fn write_at<P: Pod>(&mut self, buffer: &Buffer, first: usize, values: &[P]) {
        self.traffic.bytes_up += size_of_val(values) as u64;
        let (bytes, offset): (&[u8], u64) = (bytemuck::cast_slice(values), (first * size_of::<P>()) as u64);
        if self.uploads.len() + bytes.len() > self.upload.size() as usize {
            self.flush();
            self.queue.write_buffer(buffer, offset, bytes);
        } else if !bytes.is_empty() {
            let (upload, start) = (self.upload.clone(), self.uploads.len() as u64);
            self.encoder().copy_buffer_to_buffer(&upload, start, buffer, offset, bytes.len() as u64);
            self.uploads.extend_from_slice(bytes);
        }
    }

    /// Makes room for `count` entries, by doubling. Returns whether that took a new buffer.
    pub fn grow<P: Pod>(&mut self, buffer: &mut Buffer, count: usize) -> Result<bool> {
        let (needed, most) = (count * size_of::<P>(), self.max_bytes / size_of::<P>());
        if needed as u64 <= buffer.size() {
            return Ok(false);
        } else if count > most {
            return Err(self.error(format!(
                "cracks or contact need an array of over {} MiB, which is all that it binds; use the option `contact = host` or the option `backend = cpu`",
                self.max_bytes >> 20
            )));
        }
        let larger = self.zeroed::<P>(count.max(2 * buffer.size() as usize / size_of::<P>()).min(most));
        self.encoder().copy_buffer_to_buffer(buffer, 0, &larger, 0, buffer.size());
        *buffer = larger;
        Ok(true)
    }

    /// Binds the buffers in the order given.
    pub fn kernel<T: Real>(&mut self, stage: Stage, buffers: &[&Buffer]) -> Kernel {
        self.bind::<T>(stage, (0..).zip(buffers.iter().copied()))
    }

    /// Binds the buffers that the stage uses, by their names in its source.
    pub fn kernel_by_names<'a, T: Real>(&mut self, stage: Stage, named: impl Fn(&str) -> &'a Buffer) -> Kernel {
        let variables = self.variables.entry(stage).or_insert_with(|| stage.variables::<T>());
        let buffers: Vec<_> = variables.iter().map(|(binding, name)| (*binding, named(name))).collect();
        self.bind::<T>(stage, buffers.into_iter())
    }

    /// A stage is compiled when it is first used.
    fn bind<'a, T: Real>(&mut self, stage: Stage, buffers: impl Iterator<Item = (u32, &'a Buffer)>) -> Kernel {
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
        let entries: Vec<_> = buffers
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
        let bytes = timer.resolve(self.encoder());
        if bytes > 0 {
            let stamps = self.run_and_read(&[], &[(&timer.stamps, 0..bytes)]).ok()?;
            timer.add_up(&stamps);
        }
        self.traffic = traffic;
        Some(self.timer.insert(timer).seconds.clone())
    }

    /// Adds the launches to the next submission.
    pub fn record(&mut self, launches: &[Launch]) {
        if self.timer.as_ref().is_some_and(|timer| !timer.has_room_for(launches.len())) {
            self.timings();
        }
        let encoder = self.recorded.get_or_insert_with(|| self.device.create_command_encoder(&Default::default()));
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
    }

    /// Submits what has been recorded. Counts that on the device, and copies the count to the `staging` buffer at this offset.
    fn submit(&mut self, staging: Option<(&Buffer, u64)>) -> Result<wgpu::SubmissionIndex> {
        let mut encoder =
            self.recorded.take().unwrap_or_else(|| self.device.create_command_encoder(&Default::default()));
        if !self.uploads.is_empty() {
            self.queue.write_buffer(&self.upload, 0, &self.uploads);
            self.uploads.clear();
        }
        if let Some((kernel, count)) = &self.counter {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            pass.set_pipeline(&kernel.pipeline);
            pass.set_bind_group(0, &kernel.bindings, &[]);
            pass.dispatch_workgroups(1, 1, 1);
            drop(pass);
            staging
                .into_iter()
                .for_each(|(staging, offset)| encoder.copy_buffer_to_buffer(count, 0, staging, offset, None));
            self.submitted = self.submitted.wrapping_add(1);
            self.traffic.dispatches += 1;
        }
        #[cfg(test)]
        match MISHAP.take() {
            Some(Mishap::LostDevice) => self.device.destroy(),
            Some(Mishap::KilledSubmission) => encoder = self.device.create_command_encoder(&Default::default()),
            None => {}
        }
        let commands = encoder.finish();
        self.check()?;
        self.queue.submit([commands]).ok_or_else(|| self.error("it takes no more work"))
    }

    fn wait(&mut self, submission: wgpu::SubmissionIndex) -> Result<()> {
        let (until, started) =
            (wgpu::PollType::Wait { submission_index: Some(submission), timeout: None }, Instant::now());
        self.device.poll(until).map_err(|cause| self.error(cause))?;
        self.waiting += started.elapsed().as_secs_f64();
        self.traffic.readbacks += 1;
        self.check()
    }

    /// Submits what has been recorded, and does not wait. A failure shows at the next read.
    pub fn flush(&mut self) {
        if self.recorded.is_some()
            && let Err(cause) = self.submit(None)
        {
            self.failure.get_or_init(|| cause.to_string());
        }
    }

    /// Waits until all that has been written has arrived, which frees the host's copy.
    pub fn finish(&mut self) -> Result<()> {
        self.run_and_read(&[], &[]).map(drop)
    }

    pub fn clear(&mut self, buffer: &Buffer) {
        self.encoder().clear_buffer(buffer, 0, None);
    }

    /// The first so many entries of a buffer.
    pub fn read<P: Pod>(&mut self, buffer: &Buffer, count: usize) -> Result<Vec<P>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        Ok(bytemuck::pod_collect_to_vec(&self.run_and_read(&[], &[(buffer, 0..count * size_of::<P>())])?))
    }

    /// Runs the launches, and then returns these byte ranges, one after the other. What is more than one buffer holds
    /// comes in pieces.
    pub fn run_and_read(&mut self, mut launches: &[Launch], parts: &[(&Buffer, Range<usize>)]) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(parts.iter().map(|(_, range)| range.len()).sum());
        let (mut piece, mut room) = (Vec::new(), self.piece_bytes);
        for (buffer, mut range) in parts.iter().cloned() {
            while range.len() > room {
                piece.push((buffer, range.start..range.start + room));
                self.read_piece(std::mem::take(&mut launches), &std::mem::take(&mut piece), &mut bytes)?;
                (range.start, room) = (range.start + room, self.piece_bytes);
            }
            room -= range.len();
            piece.push((buffer, range));
        }
        self.read_piece(launches, &piece, &mut bytes).map(|()| bytes)
    }

    fn read_piece(
        &mut self,
        launches: &[Launch],
        parts: &[(&Buffer, Range<usize>)],
        bytes: &mut Vec<u8>,
    ) -> Result<()> {
        let size = parts.iter().map(|(_, range)| range.len()).sum::<usize>() + size_of::<u32>();
        let staging = self.staging.take().filter(|staging| staging.size() >= size as u64);
        let staging = staging.unwrap_or_else(|| {
            self.allocate((2 * size).min(self.piece_bytes + size_of::<u32>()), BufferUsages::MAP_READ)
        });
        self.record(launches);
        let mut offset = 0;
        for (buffer, range) in parts.iter().filter(|(_, range)| !range.is_empty()) {
            self.encoder().copy_buffer_to_buffer(buffer, range.start as u64, &staging, offset, range.len() as u64);
            offset += range.len() as u64;
        }
        let submission = self.submit(Some((&staging, offset)))?;
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, ..size as u64, move |outcome| drop(sender.send(outcome)));
        self.wait(submission)?;
        mapped.try_recv().map_err(|cause| self.error(cause))?.map_err(|cause| self.error(cause))?;
        let view = staging.get_mapped_range(..size as u64).map_err(|cause| self.error(cause))?;
        let (content, count) = view.split_at(offset as usize);
        if bytemuck::pod_read_unaligned::<u32>(count) != self.submitted {
            return Err(self.error(
                "the driver has dropped some work, as it may if a display shares the GPU; go on with the option `resume`",
            ));
        }
        bytes.extend_from_slice(content);
        drop(view);
        staging.unmap();
        self.staging = Some(staging);
        self.traffic.bytes_down += size as u64;
        Ok(())
    }
}

#[cfg(test)]
#[derive(Clone, Copy)]
pub enum Mishap {
    LostDevice,
    /// It does nothing, and the driver reports success.
    KilledSubmission,
}

// Only a flag: a device that is kept here would be dropped as its thread ends, which may be while the process exits.
#[cfg(test)]
thread_local!(static MISHAP: std::cell::Cell<Option<Mishap>> = const { std::cell::Cell::new(None) });

#[cfg(test)]
impl Mishap {
    /// Has it befall this thread's next submission.
    pub fn inject(self) {
        MISHAP.set(Some(self));
    }
}
