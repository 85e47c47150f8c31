//! `impactite devices`

use impactite::{Adapter, Result};

pub fn run() -> Result<()> {
    let describe = |(index, adapter): (usize, &Adapter)| {
        format!(
            "{}\n  index: {index}\n  API: {}\n  kind: {}\n  f64: {}\n  largest binding: {} MiB\n  largest buffer: {} MiB\n",
            adapter.name,
            adapter.api,
            if adapter.software { "software, which only --backend gpu takes" } else { "hardware" },
            if adapter.f64 { "yes" } else { "no" },
            adapter.max_binding_bytes >> 20,
            adapter.max_buffer_bytes >> 20,
        )
    };
    match &impactite::adapters()[..] {
        [] => super::print("No GPU adapter was found. Runs will use the CPU."),
        adapters => super::print(&adapters.iter().enumerate().map(describe).collect::<String>()),
    }
}
