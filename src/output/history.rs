//! `history.csv`

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::Eroded;
use crate::model::Model;
use crate::{Error, Ranks, Result};

const COLUMNS: [&str; 20] = [
    "step",
    "time",
    "kinetic",
    "internal",
    "total",
    "external_work",
    "contact_loss",
    "friction_loss",
    "plastic_loss",
    "fracture_loss",
    "damping_loss",
    "balance",
    "px",
    "py",
    "pz",
    "jx",
    "jy",
    "jz",
    "contacts",
    "contact_force",
];
/// After those of probes and supports.
const LAST_COLUMNS: [&str; 3] = ["fragments", "erosion_loss", "eroded_mass"];
const FLUSH_AFTER: Duration = Duration::from_secs(1);

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Energies {
    pub kinetic: f64,
    pub internal: f64,
    pub total: f64,
    pub external_work: f64,
    pub contact_loss: f64,
    pub friction_loss: f64,
    pub plastic_loss: f64,
    pub fracture_loss: f64,
    pub damping_loss: f64,
    pub balance: f64,
}

pub struct Row {
    pub step: u64,
    pub time: f64,
    pub energies: Energies,
    /// Linear and angular.
    pub momenta: [DVec3; 2],
    pub contacts: u64,
    pub contact_force: f64,
    /// Displacement and velocity.
    pub probes: Vec<[DVec3; 2]>,
    /// The force of each support on its nodes.
    pub reactions: Vec<DVec3>,
    pub fragments: usize,
    pub eroded: Eroded,
}

impl Row {
    /// Adds up the ranks' rows, whose energies are those of all already.
    pub fn sum_over(&mut self, ranks: &Ranks) {
        let vectors = self.momenta.iter_mut().chain(self.probes.as_flattened_mut()).chain(&mut self.reactions);
        let mut counts = [self.contacts as f64, self.fragments as f64];
        let scalars = [&mut self.contact_force, &mut self.eroded.mass, &mut self.eroded.energy];
        let values: Vec<&mut f64> =
            vectors.flat_map(|vector| &mut vector.as_mut()[..]).chain(scalars).chain(&mut counts).collect();
        let sums = ranks.sum(values.iter().map(|value| **value).collect::<Vec<_>>());
        values.into_iter().zip(sums).for_each(|(value, sum)| *value = sum);
        (self.contacts, self.fragments) = (counts[0] as u64, counts[1] as usize);
    }
}

/// The shortest text that reads back as the same number.
pub fn number(value: f64) -> String {
    // Adding zero turns -0 into 0.
    format!("{:?}", value + 0.0)
}

/// Keeps a spreadsheet from running a name as a formula.
pub fn as_text(name: &str) -> String {
    let mark = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{mark}{name}")
}

/// The start of a history file.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    bytes: u64,
    checksum: u32,
}

impl Extent {
    pub fn is_start_of(self, path: &Path) -> bool {
        let sum = |file: File| {
            let mut summed = flate2::CrcReader::new(file.take(self.bytes));
            Ok(Self { bytes: io::copy(&mut summed, &mut io::sink())?, checksum: summed.crc().sum() })
        };
        File::open(path).and_then(sum).is_ok_and(|found| found == self)
    }
}

pub struct History {
    path: PathBuf,
    file: File,
    written: Extent,
    /// Whole rows only, so that a killed run leaves no torn line.
    pending: Vec<u8>,
    flushed: Instant,
}

impl History {
    /// Cuts off all that follows `written`.
    pub fn open(path: PathBuf, written: Extent) -> Result<Self> {
        let cut = File::options().write(true).create(true).truncate(false).open(&path).and_then(|mut file| {
            file.set_len(written.bytes)?;
            file.seek(SeekFrom::End(0)).map(|_| file)
        });
        let file = cut.map_err(|cause| Error::writing(&path, cause))?;
        Ok(Self { path, file, written, pending: Vec::new(), flushed: Instant::now() })
    }

    pub fn create(path: PathBuf, model: &Model) -> Result<Self> {
        let of_probes = model.probes.iter().flat_map(|probe| {
            ["ux", "uy", "uz", "vx", "vy", "vz"].map(|component| format!("{}.{component}", probe.name))
        });
        let of_supports = model
            .drives
            .supports
            .iter()
            .flat_map(|support| ["rx", "ry", "rz"].map(|component| format!("{}.{component}", support.name)));
        let mut header = csv::Writer::from_writer(Vec::new());
        let written = header.write_record(
            COLUMNS
                .map(String::from)
                .into_iter()
                .chain(of_probes)
                .chain(of_supports)
                .chain(LAST_COLUMNS.map(String::from)),
        );
        written.map_err(|cause| Error::writing(&path, cause))?;
        let pending = header.into_inner().map_err(|cause| Error::writing(&path, cause))?;
        let mut history = Self { pending, ..Self::open(path, Extent::default())? };
        history.flush().map(|()| history)
    }

    pub fn add(&mut self, row: &Row) -> Result<()> {
        let energies = &row.energies;
        let ledger = [
            row.time,
            energies.kinetic,
            energies.internal,
            energies.total,
            energies.external_work,
            energies.contact_loss,
            energies.friction_loss,
            energies.plastic_loss,
            energies.fracture_loss,
            energies.damping_loss,
            energies.balance,
        ];
        let momenta = row.momenta.into_iter().flat_map(|vector| vector.to_array());
        let probes = row.probes.as_flattened().iter().chain(&row.reactions).flat_map(DVec3::to_array);
        let mut fields = vec![row.step.to_string()];
        fields.extend(ledger.into_iter().chain(momenta).map(number));
        fields.push(row.contacts.to_string());
        fields.extend([row.contact_force].into_iter().chain(probes).map(number));
        fields.extend([row.fragments.to_string(), number(row.eroded.energy), number(row.eroded.mass)]);
        self.pending.extend(fields.join(",").bytes().chain([b'\n']));
        if self.flushed.elapsed() >= FLUSH_AFTER { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.flushed = Instant::now();
        let rows = std::mem::take(&mut self.pending);
        if let Err(cause) = self.file.write_all(&rows) {
            // A full disk may have taken part of a row. The error to report is the first one.
            let _ = self.file.set_len(self.written.bytes);
            return Err(Error::writing(&self.path, cause));
        }
        let mut checksum = crc32fast::Hasher::new_with_initial(self.written.checksum);
        checksum.update(&rows);
        self.written = Extent { bytes: self.written.bytes + rows.len() as u64, checksum: checksum.finalize() };
        Ok(())
    }

    /// Puts all rows so far on the disk.
    pub fn sync(&mut self) -> Result<Extent> {
        self.flush()?;
        self.file.sync_all().map_err(|cause| Error::writing(&self.path, cause)).map(|()| self.written)
    }
}
