//! Progress bars with a rate and the time left. They show only if standard error is a terminal.

use std::io::Read;

use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle};

const BYTES: &str = "{msg} {wide_bar} {bytes}/{total_bytes}  {bytes_per_sec}  {eta} left";
const BYTES_OF_UNKNOWN_TOTAL: &str = "{msg} {bytes}  {bytes_per_sec}  {elapsed}";
const STEPS: &str = "{msg} {wide_bar} {percent}%  {rate}/s  {eta} left";

/// A bar that vanishes when it is dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn bytes(label: &'static str, total: Option<u64>) -> Self {
        Self::new(
            label,
            total,
            if total.is_some() {
                BYTES
            } else {
                BYTES_OF_UNKNOWN_TOTAL
            },
        )
    }

    /// A bar for work that the engine reports; see [`Bar::update`].
    pub fn steps(label: &'static str) -> Self {
        Self::new(label, None, STEPS)
    }

    /// Adds to the work that is done, of `total`.
    #[cfg(feature = "parquet")]
    pub fn advancer(&self, total: u64) -> impl Fn(u64) + use<> {
        self.0.set_length(total);
        let bar = self.0.clone();
        move |steps| bar.inc(steps)
    }

    pub fn update(&self, progress: dictdb::Progress) {
        if self.0.length() != Some(progress.total()) {
            self.0.set_length(progress.total());
        }
        self.0.set_position(progress.done());
    }

    /// Advances the bar as `reader` is read.
    pub fn follow<R: Read>(&self, reader: R) -> impl Read + use<R> {
        self.0.wrap_read(reader)
    }

    /// For when results are about to appear on the same screen.
    pub fn hide(&self) {
        self.0.set_draw_target(ProgressDrawTarget::hidden());
    }

    pub fn clear(&self) {
        self.0.finish_and_clear();
    }

    fn new(label: &'static str, total: Option<u64>, template: &str) -> Self {
        let rate = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            let _ = write!(out, "{}", HumanCount(state.per_sec() as u64));
        };
        let style = ProgressStyle::with_template(template).expect("the templates are constants");
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::stderr());
        Self(
            bar.with_style(style.with_key("rate", rate))
                .with_message(label),
        )
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.clear();
    }
}
