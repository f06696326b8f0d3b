//! Line plots and maps of chances, as SVG.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

/// Okabe and Ito's colours, which stay distinct to colour-blind readers.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 0, 0),
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(153, 153, 153),
];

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

const FONT: (&str, i32) = ("sans-serif", 15);

/// x, y and the standard error of y.
pub type Point = (f64, f64, f64);
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub struct Plot {
    pub title: String,
    /// Of the x axis and the y axis.
    pub labels: [&'static str; 2],
    pub marks: Marks,
}

pub enum Marks {
    /// Each with its name.
    Lines(Vec<(String, Vec<Point>)>),
    /// The same for shares, which leave no room for a legend within the axes.
    Shares(Vec<(&'static str, Vec<(f64, f64)>)>),
    /// The chance of a right verdict at each point of a grid, shown by colour. `x` and `y` rise,
    /// `y` changes fastest, and `None` is left blank.
    Chances { x: Vec<f64>, y: Vec<f64>, chances: Vec<Option<f64>> },
}

impl Plot {
    pub fn lines<Name: Into<String>>(
        title: impl Into<String>,
        labels: [&'static str; 2],
        lines: impl IntoIterator<Item = (Name, Vec<Point>)>,
    ) -> Plot {
        let lines = lines.into_iter().map(|(name, points)| (name.into(), points));
        Plot { title: title.into(), labels, marks: Marks::Lines(lines.collect()) }
    }

    pub fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        let height = if matches!(self.marks, Marks::Chances { .. }) { 560 } else { 480 };
        let area = SVGBackend::with_string(&mut svg, (760, height)).into_drawing_area();
        area.fill(&WHITE)?;
        match &self.marks {
            Marks::Lines(lines) => self.draw_lines(&area, lines)?,
            Marks::Shares(lines) => self.draw_shares(&area, lines)?,
            Marks::Chances { x, y, chances } => self.draw_map(&area, x, y, chances)?,
        }
        area.present()?;
        drop(area);
        Ok(svg)
    }

    /// Draws the title and the axes.
    fn chart<'a, 'b>(
        &self,
        area: &'a Area<'b>,
        x: Range<f64>,
        y: Range<f64>,
    ) -> Result<Chart<'a, 'b>> {
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, ("sans-serif", 22))
            .margin(16)
            .x_label_area_size(48)
            .y_label_area_size(72)
            .build_cartesian_2d(x, y)?;
        let mut mesh = chart.configure_mesh();
        match self.marks {
            Marks::Lines(_) | Marks::Shares(_) => mesh.max_light_lines(0),
            Marks::Chances { .. } => mesh.disable_mesh(),
        };
        mesh.x_label_formatter(&tick).y_label_formatter(&tick).label_style(FONT);
        mesh.x_desc(self.labels[0]).y_desc(self.labels[1]).draw()?;
        Ok(chart)
    }

    fn draw_lines(&self, area: &Area, lines: &[(String, Vec<Point>)]) -> Result<()> {
        let points = || lines.iter().flat_map(|(_, points)| points);
        let left = points().map(|point| point.0).fold(0.0, f64::min);
        let right = points().map(|point| point.0).fold(1e-9, f64::max);
        let bottom = points().map(|(_, y, error)| y - error).fold(0.0, f64::min);
        let top = points().map(|(_, y, error)| y + error).fold(1e-9, f64::max);
        let mut chart = self.chart(area, left..right + (right - left) * 0.04, bottom..top * 1.3)?;
        for ((name, points), colour) in lines.iter().zip(COLOURS.into_iter().cycle()) {
            let pen = colour.stroke_width(2);
            let line = LineSeries::new(points.iter().map(|&(x, y, _)| (x, y)), pen);
            let sample = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], pen);
            chart.draw_series(line)?.label(name).legend(sample);
            let bar = |&(x, y, by): &Point| PathElement::new([(x, y - by), (x, y + by)], colour);
            chart.draw_series(points.iter().filter(|point| point.2 > 0.0).map(bar))?;
        }
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperLeft).background_style(WHITE.mix(0.9));
        Ok(legend.label_font(FONT).draw()?)
    }

    fn draw_shares(&self, area: &Area, lines: &[(&str, Vec<(f64, f64)>)]) -> Result<()> {
        let right = lines.iter().flat_map(|line| &line.1).map(|point| point.0).fold(1.0, f64::max);
        let (axes, key) = area.split_horizontally(590);
        let mut chart = self.chart(&axes, 0.0..right * 1.02, 0.0..1.02)?;
        for ((top, (name, points)), colour) in (60..).step_by(26).zip(lines).zip(COLOURS) {
            let pen = colour.stroke_width(2);
            chart.draw_series(LineSeries::new(points.iter().copied(), pen))?;
            key.draw(&PathElement::new([(0, top + 6), (20, top + 6)], pen))?;
            key.draw(&Text::new(*name, (28, top), FONT))?;
        }
        Ok(())
    }

    fn draw_map(&self, area: &Area, x: &[f64], y: &[f64], chances: &[Option<f64>]) -> Result<()> {
        let (columns, rows) = (cell_edges(x), cell_edges(y));
        let (map, key) = area.split_horizontally(610);
        let mut chart = self.chart(&map, columns[0]..columns[x.len()], rows[0]..rows[y.len()])?;
        let cells = itertools::iproduct!(columns.windows(2), rows.windows(2)).zip(chances);
        chart.draw_series(cells.filter_map(|((x, y), &chance)| {
            // Without the slack, rounding would scatter a chance of 0.5 over two bands.
            let chance = chance? + 1e-9;
            let (_, colour) = BANDS.iter().find(|band| chance >= band.0)?;
            Some(Rectangle::new([(x[0], y[0]), (x[1], y[1])], colour.filled()))
        }))?;
        key.draw(&Text::new("verdicts right", (4, 56), FONT))?;
        for (top, (least, colour)) in (80..).step_by(26).zip(BANDS) {
            key.draw(&Rectangle::new([(4, top), (26, top + 22)], colour.filled()))?;
            key.draw(&Text::new(format!("from {least}"), (34, top + 5), FONT))?;
        }
        Ok(())
    }
}

/// The default would write 20 as 20.0, and 0 as -0.0 on an axis that crosses it.
fn tick(value: &f64) -> String {
    ((value * 1e9).round() / 1e9 + 0.0).to_string()
}

/// Where the cells around `values` meet, with half a cell to spare at each end.
fn cell_edges(values: &[f64]) -> Vec<f64> {
    let (first, last) = (values[0], values[values.len() - 1]);
    let spare = if first < last { (last - first) / (values.len() - 1) as f64 / 2.0 } else { 0.5 };
    let between = values.windows(2).map(|pair| pair[0].midpoint(pair[1]));
    [first - spare].into_iter().chain(between).chain([last + spare]).collect()
}
