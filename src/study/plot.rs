//! Line plots as SVG.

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

pub struct Plot {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    /// Each with its name.
    pub lines: Vec<(&'static str, Vec<Point>)>,
}

impl Plot {
    pub fn svg(&self) -> Result<String> {
        let points = || self.lines.iter().flat_map(|(_, points)| points);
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
            .build_cartesian_2d(0.0..right * 1.04, bottom..top * 1.3)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .label_style(("sans-serif", 15))
            .draw()?;
        for ((name, points), colour) in self.lines.iter().zip(COLOURS.into_iter().cycle()) {
            let line =
                LineSeries::new(points.iter().map(|&(x, y, _)| (x, y)), colour.stroke_width(2));
            chart.draw_series(line)?.label(*name).legend(move |(x, y)| {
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
