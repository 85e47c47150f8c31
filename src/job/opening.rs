//! Decides how a run takes up its folder: afresh, from a checkpoint, or not at all. Nothing is written here.

use super::RunOptions;
use crate::checkpoint::Checkpoint;
use crate::output::{RunStatus, Summary, folder};
use crate::simulation::{Head, Inputs, refusal, resolved_text};
use crate::{Error, Result, Scene};

pub enum Opening {
    Afresh,
    Resumed(Box<Head>, Checkpoint),
    /// These very inputs have been run to their end.
    Finished(Box<Summary>),
}

/// Refuses to lose results unasked.
pub fn check_folder(options: &RunOptions) -> Result<()> {
    if options.resume && options.overwrite {
        Err(Error::Input("the option `resume` and the option `overwrite` exclude each other".into()))
    } else if !options.resume && !options.overwrite && folder::holds_results(&options.output) {
        Err(Error::in_file(
            &options.output,
            "already holds results; choose another folder with the option `output`, go on with the option `resume`, or add the option `overwrite`",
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
            summary.filter(|summary| summary.status == RunStatus::Finished && summary.input_hash == inputs.hash())
        {
            return Ok(Self::Finished(summary.into()));
        }
        let path = output.join(folder::CHECKPOINT);
        let Some(checkpoint) = path.exists().then(|| Checkpoint::read(path)).transpose()? else {
            // A job that died before its first checkpoint loses nothing by starting again.
            let is_same = match std::fs::read_to_string(output.join(folder::SCENE)) {
                Ok(text) => text == resolved_text(scene),
                Err(_) => !output.join(folder::HISTORY).exists(),
            };
            return match status {
                None | Some(RunStatus::Failed) if is_same => Ok(Self::Afresh),
                _ => Err(Error::in_file(
                    output,
                    "has results, but no checkpoint from which this scene could go on; to start again, use the option `overwrite`",
                )),
            };
        };
        let (head, history) = (Head::read(&checkpoint, scene, inputs)?, output.join(folder::HISTORY));
        if !head.written.history.is_start_of(&history) {
            return Err(refusal(&checkpoint, format!("{} is missing, or has been changed", history.display())));
        }
        Ok(Self::Resumed(head.into(), checkpoint))
    }
}
