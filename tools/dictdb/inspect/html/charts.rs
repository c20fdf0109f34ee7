//! Small SVG charts. Their colours come from the style sheet.

use crate::output::words::{count, percent};

const WIDTH: f64 = 260.0;
const HEIGHT: f64 = 84.0;

/// Maps an interval of values onto one of coordinates.
#[derive(Clone, Copy)]
pub struct Scale {
    values: [u64; 2],
    coordinates: [f64; 2],
}

impl Scale {
    pub fn new(values: [u64; 2], coordinates: [f64; 2]) -> Self {
        Self {
            values,
            coordinates,
        }
    }

    /// Subtracts first, since values near 2^64 are closer together than floats are.
    pub fn at(self, value: u64) -> f64 {
        let ([low, high], [from, to]) = (self.values, self.coordinates);
        let share = value.saturating_sub(low) as f64 / high.saturating_sub(low).max(1) as f64;
        from + share.min(1.0) * (to - from)
    }
}

pub fn svg(width: f64, height: f64, description: &str, content: &str) -> String {
    format!(
        r#"<svg viewBox="0 0 {width} {height}" role="img" aria-label="{description}">{content}</svg>"#
    )
}

/// `title` must be escaped already. It shows under the pointer.
pub fn rect(class: &str, [x, y, width, height]: [f64; 4], title: &str) -> String {
    format!(
        r#"<rect class="{class}" x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}"><title>{title}</title></rect>"#
    )
}

/// `anchor` is `start`, `middle` or `end`.
pub fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{text}</text>"#)
}

/// Element `n` of `counts` counts the value `n`. Neighbours are joined to fit in `most_bars`.
pub fn histogram(counts: &[u64], most_bars: usize, unit: &str, counted: &str) -> String {
    let step = counts.len().div_ceil(most_bars).max(1);
    let bars: Vec<u64> = counts.chunks(step).map(|bar| bar.iter().sum()).collect();
    let (width, base) = (WIDTH / bars.len().max(1) as f64, HEIGHT - 16.0);
    let height = Scale::new(
        [0, bars.iter().copied().max().unwrap_or(0)],
        [1.0, base - 2.0],
    );
    let mut content = format!(r#"<path class="axis" d="M0 {base}H{WIDTH}"/>"#);
    for (index, &bar) in bars.iter().enumerate() {
        let (x, first) = (index as f64 * width, index * step);
        let values = match (first + step).min(counts.len()) - 1 {
            last if last == first => format!("{first}{unit}"),
            last => format!("{first} to {last}{unit}"),
        };
        if bar > 0 {
            let place = [x + 0.5, base - height.at(bar), width - 1.0, height.at(bar)];
            content += &rect("bar", place, &format!("{values}: {} {counted}", count(bar)));
        }
        if index
            % bars
                .len()
                .div_ceil(6)
                .max(if bars.len() > 12 { 5 } else { 1 })
            == 0
        {
            content += &label(
                x + width / 2.0,
                HEIGHT - 3.0,
                "middle",
                &format!("{first}{unit}"),
            );
        }
    }
    svg(
        WIDTH,
        HEIGHT,
        &format!("A histogram of {counted}"),
        &content,
    )
}

/// A bar for each hash table, in the colour that the plots give it.
pub fn shares(homes: &[(String, u64)]) -> String {
    let total = homes.iter().map(|(_, entries)| entries).sum();
    let (length, pitch) = (
        Scale::new([0, total], [0.0, WIDTH - 96.0]),
        HEIGHT / homes.len() as f64,
    );
    let bar = |(index, (name, entries)): (usize, &(String, u64))| {
        let (y, length) = (index as f64 * pitch, length.at(*entries));
        [
            label(0.0, y + 11.0, "start", name),
            rect(
                &format!("bar h{index}"),
                [48.0, y + 2.0, length, pitch - 6.0],
                &count(*entries),
            ),
            label(53.0 + length, y + 11.0, "start", &percent(*entries, total)),
        ]
    };
    let content: String = homes.iter().enumerate().flat_map(bar).collect();
    svg(WIDTH, HEIGHT, "The share of each hash table", &content)
}
