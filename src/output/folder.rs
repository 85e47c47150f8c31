//! The results folder: what in it is ours, who may write there, and how files get there whole.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::{Error, Result};

pub const SUMMARY: &str = "summary.json";
pub const HISTORY: &str = "history.csv";
pub const FRAGMENTS: &str = "fragments.csv";
pub const CHECKPOINT: &str = "checkpoint";
pub const REPORT: &str = "report.html";
pub const SCENE: &str = "scene.resolved.toml";
/// Each names a folder, and the `.pvd` file beside it.
pub const FRAMES: &str = "frames";
pub const OBSTACLES: &str = "obstacles";
pub const PICTURES: &str = "pictures";
/// The folder of the files that the ranks of a checkpoint wrote.
pub const SHARES: &str = "checkpoint.shares";
const LOCK: &str = ".impactite-lock";
/// Added to the name of a file while it is being written.
const UNFINISHED: &str = ".part";

pub fn frame_name(index: usize, extension: &str) -> String {
    format!("frame_{index:06}.{extension}")
}

/// The file of one rank's part of a frame.
pub fn piece_name(index: usize, rank: usize) -> String {
    format!("frame_{index:06}_{rank:04}.vtu")
}

/// A rank's file in a checkpoint. Each has a `serial` number of its own, so that it leaves the one before whole.
pub fn share_path(folder: &Path, serial: usize, rank: usize) -> PathBuf {
    folder.join(SHARES).join(format!("share_{serial}_{rank}"))
}

fn two_numbers(text: &str) -> Option<[usize; 2]> {
    let (first, second) = text.split_once('_')?;
    Some([first.parse().ok()?, second.parse().ok()?])
}

fn frame_index(name: &str, extension: &str) -> Option<usize> {
    let (stem, suffix) = name.strip_prefix("frame_")?.split_once('.')?;
    match (extension, two_numbers(stem)) {
        ("vtu", Some([index, rank])) => (piece_name(index, rank) == name).then_some(index),
        _ => stem.parse().ok().filter(|&index| {
            frame_name(index, suffix) == name && (suffix == extension || (extension, suffix) == ("vtu", "pvtu"))
        }),
    }
}

fn shares_but(folder: &Path, kept: Option<usize>) -> Vec<PathBuf> {
    matching(&folder.join(SHARES), |name| {
        name.strip_prefix("share_").and_then(two_numbers).is_some_and(|numbers| Some(numbers[0]) != kept)
    })
}

pub fn remove_old_shares(folder: &Path, serial: usize) -> Result<()> {
    remove(&shares_but(folder, Some(serial)))
}

/// The files in a folder that `is_ours` picks by name, and unfinished forms of them.
fn matching(folder: &Path, is_ours: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_ours = |path: &PathBuf| {
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        is_ours(name.strip_suffix(UNFINISHED).unwrap_or(name)) && !path.is_dir()
    };
    entries.filter(is_ours).collect()
}

/// The frames, the obstacles' frames and the pictures, from the given index of each of the first two on.
fn frames_from(folder: &Path, [frame, obstacle]: [usize; 2]) -> Vec<PathBuf> {
    let from =
        |(series, extension, first)| matching(&folder.join(series), |name| frame_index(name, extension) >= Some(first));
    [(FRAMES, "vtu", frame), (OBSTACLES, "vtu", obstacle), (PICTURES, "png", frame)]
        .into_iter()
        .flat_map(from)
        .collect()
}

/// The files in the folder that this program writes. The checkpoint is first, so that it never outlives the others.
fn results_in(folder: &Path) -> Vec<PathBuf> {
    let on_top = matching(folder, |name| match name.strip_suffix(".pvd") {
        Some(series) => [FRAMES, OBSTACLES].contains(&series),
        None => [SUMMARY, HISTORY, FRAGMENTS, REPORT, SCENE].contains(&name),
    });
    [matching(folder, |name| name == CHECKPOINT), shares_but(folder, None), on_top, frames_from(folder, [0; 2])]
        .concat()
}

pub fn holds_results(folder: &Path) -> bool {
    !results_in(folder).is_empty()
}

fn remove(files: &[PathBuf]) -> Result<()> {
    files.iter().try_for_each(|file| fs::remove_file(file).map_err(|cause| Error::writing(file, cause)))
}

pub fn clear(folder: &Path) -> Result<()> {
    remove(&results_in(folder))
}

/// Removes what was written after a checkpoint with so many frames of the bodies and of the obstacles.
pub fn rewind(folder: &Path, counts: [usize; 2]) -> Result<()> {
    remove(
        &[matching(folder, |name| [SUMMARY, FRAGMENTS, REPORT].contains(&name)), frames_from(folder, counts)].concat(),
    )
}

/// Keeps other jobs out of a folder until it is dropped, or its process ends in any way.
pub struct Lock {
    _file: File,
    /// Why it keeps nobody out, on a file system without locks.
    pub failure: Option<String>,
}

impl Lock {
    /// Creates the folder if need be. It `waits` for another job, or else is refused.
    pub fn take(folder: &Path, waits: bool) -> Result<Self> {
        let path = folder.join(LOCK);
        fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
        let file = File::options()
            .create(true)
            .append(true)
            .read(true)
            .open(&path)
            .map_err(|cause| Error::writing(folder, cause))?;
        let failure = match if waits { file.lock().map_err(TryLockError::Error) } else { file.try_lock() } {
            Ok(()) => None,
            Err(TryLockError::WouldBlock) => {
                return Err(Error::in_file(folder, "another job is writing into this folder"));
            }
            Err(TryLockError::Error(cause)) => {
                Some(format!("{} cannot be locked against other jobs: {cause}", folder.display()))
            }
        };
        Ok(Self { _file: file, failure })
    }

    /// Writes nothing, and so gives `None` for a folder that no job has had.
    pub fn take_if_used(folder: &Path) -> Result<Option<Self>> {
        if folder.exists() && !folder.is_dir() {
            return Err(Error::in_file(folder, "is a file; results need a folder"));
        }
        folder.join(LOCK).exists().then(|| Self::take(folder, false)).transpose()
    }
}

/// On Windows, a virus scanner or a viewer that has a file open blocks its renaming for a while.
fn is_blocked(error: &io::Error) -> bool {
    const ACCESS_DENIED: i32 = 5;
    const SHARING_VIOLATION: i32 = 32;
    cfg!(windows) && matches!(error.raw_os_error(), Some(ACCESS_DENIED | SHARING_VIOLATION))
}

/// Tries again while the error `is_passing`, with pauses that double, for 8 s in all.
fn retried(is_passing: impl Fn(&io::Error) -> bool, mut attempt: impl FnMut() -> io::Result<()>) -> io::Result<()> {
    for doublings in 0..13 {
        match attempt() {
            Err(error) if is_passing(&error) => std::thread::sleep(Duration::from_millis(1 << doublings)),
            outcome => return outcome,
        }
    }
    attempt()
}

/// Writes a file under another name first, so that a reader never sees half of it.
pub fn replace_file(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
    let mut unfinished = path.as_os_str().to_owned();
    unfinished.push(UNFINISHED);
    let filled = File::create(&unfinished).and_then(|mut file| fill(&mut file));
    filled.and_then(|()| retried(is_blocked, || fs::rename(&unfinished, path))).map_err(|cause| {
        // The error to report is the first one.
        let _ = fs::remove_file(&unfinished);
        Error::writing(path, cause)
    })
}

/// [`replace_file`], with a buffer.
pub fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    replace_file(path, |file| {
        let mut buffered = BufWriter::new(file);
        fill(&mut buffered).and_then(|()| buffered.flush())
    })
}

/// Puts the names in a folder on the disk. Only Unix has a way to, and there some network file systems refuse.
pub fn sync_listing(folder: &Path) -> Result<()> {
    use io::ErrorKind::{InvalidInput, Unsupported};
    match cfg!(unix).then(|| File::open(folder)?.sync_all()) {
        Some(Err(cause)) if !matches!(cause.kind(), InvalidInput | Unsupported) => Err(Error::writing(folder, cause)),
        _ => Ok(()),
    }
}

#[test]
fn a_passing_error_is_tried_again_and_another_is_not() {
    use io::ErrorKind::{NotFound, ResourceBusy};
    let outcome = |errors: &[io::ErrorKind]| {
        let mut errors = errors.iter();
        retried(|error| error.kind() == ResourceBusy, || errors.next().map_or(Ok(()), |&kind| Err(kind.into())))
    };
    assert!(outcome(&[ResourceBusy; 3]).is_ok());
    assert_eq!(outcome(&[ResourceBusy, NotFound]).unwrap_err().kind(), NotFound);
}
