//! Shows how a run is going: a bar on a terminal, a few lines in a log.

use std::io::{IsTerminal, stderr};
use std::time::{Duration, Instant};

use impactite::Event;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::log;

const BAR_LENGTH: u64 = 10_000;
const REDRAW_AFTER: Duration = Duration::from_millis(100);
/// A log gets a line at each tenth of the run, unless that is sooner or later than these.
const SHORTEST_SILENCE: Duration = Duration::from_secs(2);
const LONGEST_SILENCE: Duration = Duration::from_secs(600);

pub struct Progress {
    quiet: bool,
    bar: Option<ProgressBar>,
    started: Instant,
    shown: Instant,
    tenths_logged: u32,
    /// The fraction that earlier jobs had done.
    first_fraction: Option<f64>,
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        Self {
            quiet,
            bar: None,
            started: Instant::now(),
            shown: Instant::now(),
            tenths_logged: 0,
            first_fraction: None,
        }
    }

    pub fn show(&mut self, event: Event) {
        match event {
            Event::Notice(notice) => self.print(format!("notice: {notice}")),
            Event::Warning(warning) => self.print(format!("warning: {warning}")),
            _ if self.quiet => {}
            Event::Started(line) => self.start(line),
            Event::Progress { step, time, end, .. } => self.advance(step, time, time / end),
            // The binary sees `Event` from outside the library, where it is non-exhaustive.
            #[allow(unreachable_patterns)]
            _ => {}
        }
    }

    fn print(&self, line: String) {
        match &self.bar {
            Some(bar) => bar.suspend(|| log(line)),
            None => log(line),
        }
    }

    fn start(&mut self, line: &str) {
        log(line);
        (self.started, self.shown) = (Instant::now(), Instant::now());
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}  {eta} left");
        let bar =
            style.ok().filter(|_| stderr().is_terminal()).map(|style| ProgressBar::new(BAR_LENGTH).with_style(style));
        self.bar = bar.filter(|bar| !bar.is_hidden());
    }

    fn advance(&mut self, step: u64, time: f64, fraction: f64) {
        let (silence, tenths) = (self.shown.elapsed(), (fraction * 10.0) as u32);
        if self.first_fraction.is_none() {
            self.bar.iter().for_each(|bar| {
                bar.set_position((fraction * BAR_LENGTH as f64) as u64);
                bar.reset_eta();
            });
        }
        let done = fraction - *self.first_fraction.get_or_insert(fraction);
        let place = || format!("step {step}, time {time:.3e}");
        match &self.bar {
            Some(bar) if silence >= REDRAW_AFTER => {
                bar.set_message(place());
                bar.set_position((fraction * BAR_LENGTH as f64) as u64);
            }
            None if tenths > self.tenths_logged && silence >= SHORTEST_SILENCE || silence >= LONGEST_SILENCE => {
                let left = Duration::try_from_secs_f64(self.started.elapsed().as_secs_f64() * (1.0 - fraction) / done);
                let left = left.map_or("an unknown time".into(), |left| HumanDuration(left).to_string());
                log(format!("{:>3.0}%  {}, {left} left", 100.0 * fraction, place()));
                self.tenths_logged = tenths;
            }
            _ => return,
        }
        self.shown = Instant::now();
    }

    pub fn clear(self) {
        self.bar.inspect(ProgressBar::finish_and_clear);
    }
}
