//! Line plots as SVG. The background is transparent and every colour is a mid-tone, so a plot
//! reads on a light page and on a dark one.

use std::fmt::{self, Display, Formatter};

use crate::engines::Engine;
use crate::report::{Unit, count};

const LEFT: f64 = 70.0;
const RIGHT: f64 = 730.0;
const TOP: f64 = 70.0;
const BOTTOM: f64 = 340.0;
const INK: &str = "#7d8590";

/// Times in nanoseconds, on a logarithmic axis, against `across`.
pub struct Plot {
    pub title: String,
    pub across: Across,
    pub lines: Vec<(Engine, Vec<(f64, f64)>)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Across {
    /// Linear, from zero.
    Seconds,
    /// Logarithmic, with a mark at each point.
    Records,
}

/// Maps values between the first and last tick to pixels.
struct Axis {
    ticks: Vec<f64>,
    scale: fn(f64) -> f64,
    pixels: (f64, f64),
}

impl Axis {
    fn place(&self, value: f64) -> f64 {
        let [low, high, value] =
            [self.ticks[0], self.ticks[self.ticks.len() - 1], value].map(self.scale);
        self.pixels.0 + (self.pixels.1 - self.pixels.0) * (value - low) / (high - low)
    }
}

impl Plot {
    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.lines.iter().flat_map(|line| line.1.iter().copied())
    }

    fn x_axis(&self) -> Axis {
        let pixels = (LEFT, RIGHT);
        if self.across == Across::Records {
            let ticks = self.lines[0].1.iter().map(|point| point.0).collect();
            return Axis {
                ticks,
                scale: f64::log10,
                pixels,
            };
        }
        let end = self.points().map(|point| point.0).fold(1e-3, f64::max);
        let decade = 10f64.powf((end / 8.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .find(|times| 8.0 * times * decade >= end)
            .unwrap_or(10.0)
            * decade;
        let ticks = (0..=(end / step).ceil() as u32)
            .map(|tick| f64::from(tick) * step)
            .collect();
        Axis {
            ticks,
            scale: |x| x,
            pixels,
        }
    }

    fn y_axis(&self) -> Axis {
        let exponents = || {
            self.points()
                .map(|point| point.1.max(1.0).log10().floor() as i32)
        };
        let decades = exponents().min().unwrap_or(0)..=exponents().max().unwrap_or(0) + 1;
        let ticks = decades.map(|exponent| 10f64.powi(exponent)).collect();
        Axis {
            ticks,
            scale: f64::log10,
            pixels: (BOTTOM, TOP),
        }
    }

    fn write_axes(&self, f: &mut Formatter, x: &Axis, y: &Axis) -> fmt::Result {
        for &tick in &y.ticks {
            let at = y.place(tick);
            writeln!(
                f,
                r#"<path d="M{LEFT} {at:.1}H{RIGHT}" stroke="{INK}" opacity="0.35"/>"#
            )?;
            let label = Unit::Nanoseconds
                .show(tick)
                .replace(".00", "")
                .replace(".0", "");
            text(f, (LEFT - 8.0, at + 4.0), r#"text-anchor="end""#, &label)?;
        }
        let centred = r#"text-anchor="middle""#;
        for &tick in &x.ticks {
            let label = match self.across {
                Across::Seconds => (tick as f32).to_string(),
                Across::Records => count(tick as u64),
            };
            text(f, (x.place(tick), BOTTOM + 20.0), centred, &label)?;
        }
        let name = if self.across == Across::Seconds {
            "seconds"
        } else {
            "records"
        };
        text(f, (LEFT.midpoint(RIGHT), BOTTOM + 42.0), centred, name)
    }
}

impl Display for Plot {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 395" role="img""#
        )?;
        writeln!(
            f,
            r#" font-family="sans-serif" font-size="13" fill="{INK}">"#
        )?;
        writeln!(f, "<title>{}</title>", self.title)?;
        text(
            f,
            (LEFT, 22.0),
            r#"font-size="15" font-weight="bold""#,
            &self.title,
        )?;
        let (x, y) = (self.x_axis(), self.y_axis());
        self.write_axes(f, &x, &y)?;
        // In reverse, so that dictdb's line lies on top.
        for (place, (engine, points)) in self.lines.iter().enumerate().rev() {
            let colour = colour(*engine);
            let stroke = format!(
                r#"fill="none" stroke="{colour}" stroke-width="2" stroke-linejoin="round""#
            );
            let pixels: Vec<_> = points
                .iter()
                .map(|point| (x.place(point.0), y.place(point.1)))
                .collect();
            let path: Vec<_> = pixels
                .iter()
                .map(|(x, y)| format!("{x:.1},{y:.1}"))
                .collect();
            writeln!(f, r#"<polyline points="{}" {stroke}/>"#, path.join(" "))?;
            if self.across == Across::Records {
                for (x, y) in pixels {
                    writeln!(
                        f,
                        r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"/>"#
                    )?;
                }
            }
            let legend = LEFT + 100.0 * place as f64;
            writeln!(f, r#"<path d="M{legend} 45h22" {stroke}/>"#)?;
            text(
                f,
                (legend + 28.0, 49.0),
                &format!(r#"fill="{colour}""#),
                &engine.to_string(),
            )?;
        }
        writeln!(f, "</svg>")
    }
}

fn text(f: &mut Formatter, (x, y): (f64, f64), attributes: &str, words: &str) -> fmt::Result {
    writeln!(
        f,
        r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{words}</text>"#
    )
}

fn colour(engine: Engine) -> &'static str {
    match engine {
        Engine::Dictdb => "#2f81f7",
        Engine::Lmdb => "#1a9e77",
        Engine::Redb => "#cc5fa8",
        Engine::Fjall => "#dd6b20",
        Engine::Tkrzw => "#a08c1a",
    }
}
