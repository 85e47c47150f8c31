//! Decides how a run takes up its folder: afresh, from a checkpoint, or not at all. Nothing is written here.

use serde::{Deserialize, Serialize};

use super::RunOptions;
use super::clock::Clock;
use super::inputs::{self, Inputs};
use super::session::Record;
use crate::checkpoint::Checkpoint;
use crate::output::{RunStatus, Summary, Written, folder};
use crate::{Error, Result, Scene};

/// The part of a checkpoint that is the same for every scheme.
#[derive(Serialize, Deserialize)]
pub struct Head {
    /// Of the program that wrote it.
    pub version: String,
    pub inputs: Inputs,
    pub written: Written,
    pub record: Record,
    pub clock: Clock,
}

pub enum Opening {
    Afresh,
    Resumed(Box<Head>, Checkpoint),
    /// These very inputs have been run to their end.
    Finished(Box<Summary>),
}

/// Refuses to lose results unasked.
pub fn check_folder(options: &RunOptions) -> Result<()> {
    if options.resume && options.overwrite {
        Err(Error::Input("--resume and --overwrite exclude each other".into()))
    } else if !options.resume && !options.overwrite && folder::holds_results(&options.output) {
        Err(Error::in_file(
            &options.output,
            "already holds results; choose another folder with -o, go on with --resume, or add --overwrite",
        ))
    } else {
        Ok(())
    }
}

impl Opening {
    pub fn new(scene: &Scene, inputs: &Inputs, options: &RunOptions) -> Result<Self> {
        let output = &options.output;
        if !options.resume || !folder::holds_results(output) {
            return Ok(Self::Afresh);
        }
        let summary = Summary::read(output);
        let status = summary.as_ref().map(|summary| summary.status);
        if let Some(summary) =
            summary.filter(|own| own.status == RunStatus::Finished && own.input_hash == inputs.hash())
        {
            return Ok(Self::Finished(summary.into()));
        }
        let path = output.join(folder::CHECKPOINT);
        let Some(checkpoint) = path.exists().then(|| Checkpoint::read(path)).transpose()? else {
            // A job that died before its first checkpoint loses nothing by starting again.
            let is_same = match std::fs::read_to_string(output.join(folder::SCENE)) {
                Ok(text) => text == inputs::resolved_text(scene),
                Err(_) => !output.join(folder::HISTORY).exists(),
            };
            return match status {
                None | Some(RunStatus::Failed) if is_same => Ok(Self::Afresh),
                _ => Err(Error::in_file(
                    output,
                    "has results, but no checkpoint from which this scene could go on; to start again, use --overwrite",
                )),
            };
        };
        let head: Head = checkpoint.head()?;
        let (history, end) = (output.join(folder::HISTORY), scene.content.time.end.0);
        let refusal = if let Some(change) = inputs.change_since(&head.inputs) {
            format!("{change}; only time.end and the [output] table may change")
        } else if end != head.clock.end && end < head.clock.step.time {
            format!("it is at time {:e}, which is past time.end", head.clock.step.time)
        } else if !head.written.history.is_start_of(&history) {
            format!("{} is missing, or has been changed", history.display())
        } else {
            return Ok(Self::Resumed(head.into(), checkpoint));
        };
        Err(Error::in_file(&checkpoint.path, format!("cannot go on from this checkpoint: {refusal}")))
    }
}
