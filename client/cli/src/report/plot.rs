//! A chart in SVG, whose size follows its area and not its number of rows.

use std::fmt::Write;

use maud::{Markup, html};

use super::axis::Axis;

/// Rows that fall in one cell of this many pixels are one mark.
const CELL: f64 = 2.0;
/// A cell is drawn once more, and so darker, from each of these numbers of rows.
const SHADES: [u32; 3] = [1, 4, 20];
const LEFT: f64 = 66.0;
const TOP: f64 = 8.0;
const RIGHT: f64 = 14.0;
const BOTTOM: f64 = 42.0;

/// The width and the height, in pixels.
pub type Size = (f64, f64);
pub const WHOLE: Size = (1100.0, 250.0);
pub const HALF: Size = (540.0, 350.0);
pub const THIRD: Size = (356.0, 270.0);

pub type Point = (f64, f64);

/// A legend's entry, whose `shape` is a class of the style sheet.
pub fn key(shape: &str, colour: &str, text: &str) -> Markup {
    html! { span.key { i class=(shape) style={ "color:" (colour) } {} (text) } }
}

pub struct Plot {
    size: Size,
    x: Axis,
    y: Axis,
    marks: Vec<Markup>,
    keys: Vec<Markup>,
}

impl Plot {
    pub fn new(size: Size, x: Axis, y: Axis) -> Self {
        Self { size, x, y, marks: vec![], keys: vec![] }
    }

    /// One whose axes have the same scale, and take in `places` with a margin.
    pub fn of_ground(size: Size, titles: [&str; 2], places: &[Point]) -> Self {
        let range = |of: fn(&Point) -> f64| {
            places
                .iter()
                .map(of)
                .fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)))
        };
        let xs = range(|at| at.0);
        let ys = range(|at| at.1);
        let width = size.0 - LEFT - RIGHT;
        let height = size.1 - TOP - BOTTOM;
        let per_pixel = ((xs.1 - xs.0) / (width - 110.0)).max((ys.1 - ys.0) / (height - 40.0));
        let axis = |title, (low, high): Point, pixels: f64| {
            Axis::between(
                title,
                (low + high - pixels * per_pixel) / 2.0,
                (low + high + pixels * per_pixel) / 2.0,
            )
        };
        Self::new(size, axis(titles[0], xs, width), axis(titles[1], ys, height))
    }

    /// A mark of the caller's own, drawn around the origin and moved to `point`.
    pub fn pin(&mut self, point: Point, mark: Markup) {
        let (x, y) = self.place(point);
        self.marks.push(html! { g transform={ "translate(" (x) " " (y) ")" } { (mark) } });
    }

    pub fn explain(&mut self, key: Markup) {
        self.keys.push(key);
    }

    fn inner(&self) -> Size {
        (self.size.0 - LEFT - RIGHT, self.size.1 - TOP - BOTTOM)
    }

    /// In pixels from the inner top left, and no further out than the frame.
    fn place(&self, (x, y): Point) -> Point {
        let (width, height) = self.inner();
        let tenths = |pixels: f64| (pixels * 10.0).round() / 10.0;
        (
            tenths(self.x.share(x).clamp(0.0, 1.0) * width),
            tenths((1.0 - self.y.share(y).clamp(0.0, 1.0)) * height),
        )
    }

    fn shows(&self, (x, y): Point) -> bool {
        (0.0..=1.0).contains(&self.x.share(x)) && (0.0..=1.0).contains(&self.y.share(y))
    }

    /// An empty mark is left out, with its key; so is a key without text.
    fn add(&mut self, path: &str, mark: Markup, shape: &str, colour: &str, text: &str) {
        self.marks.extend((!path.is_empty()).then_some(mark));
        self.keys.extend((!path.is_empty() && !text.is_empty()).then(|| key(shape, colour, text)));
    }

    /// A point that is not finite breaks the line.
    fn path(&self, points: impl Iterator<Item = Point>) -> String {
        let mut path = String::new();
        let mut is_drawing = false;
        for point in points {
            let was_drawing = std::mem::replace(&mut is_drawing, (point.0 + point.1).is_finite());
            if is_drawing {
                let (x, y) = self.place(point);
                _ = write!(path, "{}{x} {y}", if was_drawing { " " } else { "M" });
            }
        }
        path
    }

    /// Rows, as runs of filled cells.
    pub fn cloud(&mut self, points: impl Iterator<Item = Point>, colour: &str, text: &str) {
        let cell = |pixels: f64| (pixels / CELL).round() as usize;
        let width = cell(self.inner().0) + 1;
        let height = cell(self.inner().1) + 1;
        let mut counts = vec![0_u32; width * height];
        for (x, y) in points.filter(|&point| self.shows(point)).map(|point| self.place(point)) {
            counts[cell(y) * width + cell(x)] += 1;
        }
        let shade = |least: u32| {
            let mut path = String::new();
            let mut pen = (0, 0);
            for (y, row) in (0_i64..).zip(counts.chunks(width)) {
                let mut x = 0;
                for run in row.chunk_by(|a, b| (*a >= least) == (*b >= least)) {
                    let length = run.len() as i64;
                    if run[0] >= least {
                        _ = write!(path, "m{} {}h{}", x - pen.0, y - pen.1, length - 1);
                        pen = (x + length - 1, y);
                    }
                    x += length;
                }
            }
            path
        };
        let paths = SHADES.map(shade);
        let mark = html! {
            g.cloud stroke=(colour) transform={ "scale(" (CELL) ")" } {
                @for path in paths.iter().filter(|path| !path.is_empty()) { path d=(path) {} }
            }
        };
        self.add(&paths[0], mark, "dot", colour, text);
    }

    pub fn line(&mut self, points: impl Iterator<Item = Point>, colour: &str, text: &str) {
        let path = self.path(points);
        self.add(&path, html! { path.line d=(path) stroke=(colour) {} }, "line", colour, text);
    }

    /// A straight line to judge by.
    pub fn guide(&mut self, from: Point, to: Point, text: &str) {
        let path = self.path([from, to].into_iter());
        self.add(&path, html! { path.guide d=(path) {} }, "guide", super::palette::INK, text);
    }

    /// A few points, each as a ring.
    pub fn rings(&mut self, points: impl Iterator<Item = Point>, colour: &str, text: &str) {
        let places = points.filter(|&point| self.shows(point)).map(|point| self.place(point));
        let path: String = places.map(|(x, y)| format!("M{x} {y}h0")).collect();
        let mark = html! { path.ring d=(path) stroke=(colour) {} path.hole d=(path) {} };
        self.add(&path, mark, "ring", colour, text);
    }

    /// Between a lower and an upper value at each place. Its `class` says how strong it is.
    pub fn band(
        &mut self,
        places: impl Iterator<Item = [f64; 3]>,
        class: &str,
        colour: &str,
        text: &str,
    ) {
        let places: Vec<_> =
            places.filter(|place| place.iter().all(|value| value.is_finite())).collect();
        let there = places.iter().map(|&[x, lower, _]| (x, lower));
        let path = self.path(there.chain(places.iter().rev().map(|&[x, _, upper]| (x, upper))));
        self.add(
            &path,
            html! { path class=(class) d=(path) fill=(colour) stroke=(colour) {} },
            class,
            colour,
            text,
        );
    }

    /// Stretches of the x axis, each wide enough to see, and under a solid strip.
    pub fn spans(&mut self, spans: impl Iterator<Item = Point>, colour: &str, text: &str) {
        let spans: Vec<_> =
            spans.map(|(from, until)| [from, until].map(|x| self.place((x, 0.0)).0)).collect();
        let boxes = |height: f64| -> String {
            spans
                .iter()
                .map(|[from, until]| {
                    format!("M{from} 0H{:.1}v{height}H{from}z", until.max(from + 2.0))
                })
                .collect()
        };
        let path = boxes(self.inner().1);
        let strip = boxes(6.0);
        let mark = html! { path.faint d=(path) fill=(colour) {} path d=(strip) fill=(colour) {} };
        self.add(&path, mark, "solid", colour, text);
    }

    pub fn figure(self, title: &str, caption: &str) -> Markup {
        let (width, height) = self.inner();
        let xs: Vec<_> =
            self.x.ticks.iter().map(|(at, text)| (self.place((*at, 0.0)).0, text)).collect();
        let ys: Vec<_> =
            self.y.ticks.iter().map(|(at, text)| (self.place((0.0, *at)).1, text)).collect();
        let upright = xs.iter().map(|(x, _)| format!("M{x} 0v{height}"));
        let grid: String =
            upright.chain(ys.iter().map(|(y, _)| format!("M0 {y}h{width}"))).collect();
        html! {
            figure {
                h4 { (title) }
                svg viewBox=(format!("{} {} {} {}", -LEFT, -TOP, self.size.0, self.size.1)) role="img" aria-label=(title) {
                    path.grid d=(grid) {}
                    @for mark in &self.marks { (mark) }
                    path.frame d={ "M0 0v" (height) "h" (width) } {}
                    g text-anchor="middle" {
                        @for (x, text) in &xs { text x=(x) y=(height + 17.0) { (text) } }
                        text.axis x=(width / 2.0) y=(height + 37.0) { (self.x.title) }
                        text.axis transform="rotate(-90)" x=(-height / 2.0) y=(13.0 - LEFT) { (self.y.title) }
                    }
                    g text-anchor="end" { @for (y, text) in &ys { text x="-6" y=(y) dy="4" { (text) } } }
                }
                @if !self.keys.is_empty() { p.legend { @for key in &self.keys { (key) } } }
                @if !caption.is_empty() { figcaption { (caption) } }
            }
        }
    }
}
