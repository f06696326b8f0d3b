//! Line plots and maps of chances, as SVG.

use anyhow::Result;
use plotters::prelude::*;

/// Okabe and Ito's colours, which stay distinct to colour-blind readers.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 0, 0),
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
];

/// x, y and the standard error of y.
pub type Point = (f64, f64, f64);

pub struct Plot<Name = &'static str> {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    /// Each with its name.
    pub lines: Vec<(Name, Vec<Point>)>,
}

impl<Name: AsRef<str>> Plot<Name> {
    pub fn svg(&self) -> Result<String> {
        let points = || self.lines.iter().flat_map(|(_, points)| points);
        let left = points().map(|point| point.0).fold(0.0, f64::min);
        let right = points().map(|point| point.0).fold(1e-9, f64::max);
        let (bottom, top) = points().fold((0.0, 1e-9), |(low, high), (_, y, error)| {
            ((y - error).min(low), (y + error).max(high))
        });
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (760, 480)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(&self.title, ("sans-serif", 22))
            .margin(16)
            .x_label_area_size(48)
            .y_label_area_size(72)
            .build_cartesian_2d(left..right + (right - left) * 0.04, bottom..top * 1.3)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .label_style(("sans-serif", 15))
            .draw()?;
        for ((name, points), colour) in self.lines.iter().zip(COLOURS.into_iter().cycle()) {
            let line =
                LineSeries::new(points.iter().map(|&(x, y, _)| (x, y)), colour.stroke_width(2));
            chart.draw_series(line)?.label(name.as_ref()).legend(move |(x, y)| {
                PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2))
            });
            let bars = points.iter().filter(|point| point.2 > 0.0);
            chart.draw_series(bars.map(|&(x, y, error)| {
                PathElement::new([(x, y - error), (x, y + error)], colour)
            }))?;
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperLeft)
            .background_style(WHITE.mix(0.9))
            .label_font(("sans-serif", 15))
            .draw()?;
        area.present()?;
        drop((chart, area));
        Ok(svg)
    }
}

/// The default would write 20 as 20.0, and 0 as -0.0 on an axis that crosses it.
fn tick(value: &f64) -> String {
    ((value * 1e9).round() / 1e9 + 0.0).to_string()
}

/// Each band's least chance, and its colour from the viridis scale. The bands narrow towards 1,
/// because an even scale would not tell 0.97 from 1.
const BANDS: [(f64, RGBColor); 8] = [
    (0.999, RGBColor(253, 231, 37)),
    (0.99, RGBColor(160, 218, 57)),
    (0.95, RGBColor(74, 193, 109)),
    (0.9, RGBColor(31, 161, 135)),
    (0.75, RGBColor(39, 127, 142)),
    (0.5, RGBColor(54, 92, 141)),
    (0.25, RGBColor(70, 50, 126)),
    (0.0, RGBColor(68, 1, 84)),
];

/// A chance at each point of a grid, shown by colour.
pub struct ChanceMap<'a> {
    pub title: &'a str,
    /// What the colours stand for.
    pub key: &'a str,
    /// The axis's label, and its values in rising order.
    pub x: (&'a str, &'a [f64]),
    pub y: (&'a str, &'a [f64]),
    /// y changes fastest. None is left blank.
    pub chances: &'a [Option<f64>],
}

impl ChanceMap<'_> {
    pub fn svg(&self) -> Result<String> {
        let (columns, rows) = (cell_edges(self.x.1), cell_edges(self.y.1));
        let span = |edges: &[f64]| edges[0]..edges[edges.len() - 1];
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (760, 560)).into_drawing_area();
        area.fill(&WHITE)?;
        let (map, key) = area.split_horizontally(610);
        let mut chart = ChartBuilder::on(&map)
            .caption(self.title, ("sans-serif", 22))
            .margin(16)
            .x_label_area_size(48)
            .y_label_area_size(72)
            .build_cartesian_2d(span(&columns), span(&rows))?;
        chart
            .configure_mesh()
            .disable_mesh()
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .x_desc(self.x.0)
            .y_desc(self.y.0)
            .label_style(("sans-serif", 15))
            .draw()?;
        let cells = itertools::iproduct!(columns.windows(2), rows.windows(2)).zip(self.chances);
        chart.draw_series(cells.filter_map(|((x, y), &chance)| {
            // Without the slack, rounding would scatter a chance of 0.5 over two bands.
            let (_, colour) =
                BANDS.iter().find(|band| chance.is_some_and(|p| p + 1e-9 >= band.0))?;
            Some(Rectangle::new([(x[0], y[0]), (x[1], y[1])], colour.filled()))
        }))?;
        key.draw(&Text::new(self.key, (4, 56), ("sans-serif", 15)))?;
        for (top, (least, colour)) in (80..).step_by(26).zip(BANDS) {
            key.draw(&Rectangle::new([(4, top), (26, top + 22)], colour.filled()))?;
            key.draw(&Text::new(format!("from {least}"), (34, top + 5), ("sans-serif", 15)))?;
        }
        area.present()?;
        drop(chart);
        drop((map, key, area));
        Ok(svg)
    }
}

/// Where the cells around `values` meet, with half a cell to spare at each end.
fn cell_edges(values: &[f64]) -> Vec<f64> {
    let (first, last) = (values[0], values[values.len() - 1]);
    let spare = if first < last { (last - first) / (values.len() - 1) as f64 / 2.0 } else { 0.5 };
    let between = values.windows(2).map(|pair| pair[0].midpoint(pair[1]));
    [first - spare].into_iter().chain(between).chain([last + spare]).collect()
}
