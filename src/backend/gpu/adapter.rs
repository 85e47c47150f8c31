//! Lists the GPU adapters, and chooses one.

use crate::{Error, Result};

/// A GPU adapter of this machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adapter {
    /// The name that the driver gives it.
    pub name: String,
    /// `vulkan`, `metal` or `dx12`.
    pub api: String,
    /// Whether it is emulated on the CPU, and so only good for testing.
    pub software: bool,
    /// Whether its shaders can compute in double precision.
    pub f64: bool,
    /// The size of the largest array that a shader can use.
    pub max_binding_bytes: u64,
    /// The size of the largest buffer.
    pub max_buffer_bytes: u64,
    pub(super) handle: wgpu::Adapter,
}

impl Adapter {
    pub(super) fn max_bytes(&self) -> usize {
        self.max_binding_bytes.min(self.max_buffer_bytes) as usize
    }
}

/// This machine's adapters: discrete GPUs first, software ones last.
pub fn adapters() -> Vec<Adapter> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        backends: wgpu::Backends::PRIMARY,
        flags: wgpu::InstanceFlags::empty().with_env(),
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    });
    let mut handles = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::PRIMARY));
    handles.sort_by_key(|handle| match handle.get_info().device_type {
        wgpu::DeviceType::DiscreteGpu => 0,
        wgpu::DeviceType::IntegratedGpu => 1,
        wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => 2,
        wgpu::DeviceType::Cpu => 3,
    });
    let describe = |handle: wgpu::Adapter| {
        let (info, limits) = (handle.get_info(), handle.limits());
        Adapter {
            name: info.name,
            api: info.backend.to_string(),
            software: info.device_type == wgpu::DeviceType::Cpu,
            f64: handle.features().contains(wgpu::Features::SHADER_F64),
            max_binding_bytes: limits.max_storage_buffer_binding_size,
            max_buffer_bytes: limits.max_buffer_size,
            handle,
        }
    };
    handles.into_iter().map(describe).collect()
}

/// The adapter whose index is `wanted`, or else the best one whose name or API contains that, in any letter case. The ranks
/// of one machine, and the jobs of a sweep, take those that are as good in `turn`.
pub fn choose(wanted: Option<&str>, needs_f64: bool, turn: usize) -> Result<Adapter> {
    let mut found = adapters();
    if found.is_empty() {
        return Err(Error::System(
            "no GPU adapter was found; install a Vulkan, Metal or DirectX 12 driver, or use the option `backend = cpu`"
                .into(),
        ));
    }
    let names: Vec<String> = found.iter().map(|adapter| format!("{} ({})", adapter.name, adapter.api)).collect();
    if let Some(index) = wanted.and_then(|wanted| wanted.parse().ok()).filter(|&index: &usize| index < found.len()) {
        found = vec![found.swap_remove(index)];
    } else if let Some(wanted) = wanted {
        let mut matches = names.iter().map(|name| name.to_lowercase().contains(&wanted.to_lowercase()));
        found.retain(|_| matches.next() == Some(true));
    }
    let Some(best) = found.first() else {
        let wanted = wanted.unwrap_or_default();
        let names: Vec<String> = names.iter().enumerate().map(|(index, name)| format!("{index}: {name}")).collect();
        return Err(Error::Input(format!(
            "the option `adapter`: none matches `{wanted}`; there are: {}",
            names.join(", ")
        )));
    };
    let fits = |adapter: &&Adapter| adapter.software == best.software && (adapter.f64 || !needs_f64);
    let class = |adapter: &Adapter| adapter.handle.get_info().device_type;
    let first = found.iter().find(fits);
    let equals: Vec<&Adapter> = found
        .iter()
        .filter(fits)
        .filter(|adapter| first.is_some_and(|first| class(adapter) == class(first) && adapter.api == first.api))
        .collect();
    equals.get(turn % equals.len().max(1)).map(|&adapter| adapter.clone()).ok_or_else(|| {
        Error::Input(format!(
            "{} has no f64; use the option `precision = f32`, or the option `backend = cpu`",
            best.name
        ))
    })
}
