//! Charts as SVG, sized for a paper.
//!
//! Written directly, because plotting crates lack superscript exponents and upper-limit marks.

use super::chart::{Axis, Chart, HeatMap, Line, Picture, Scale};
use crate::text::{brief, inert};

const WIDTH: f64 = 640.0;
const LEFT: f64 = 72.0;
const TOP: f64 = 20.0;
const PLOT_HEIGHT: f64 = 340.0;
const BOTTOM: f64 = TOP + PLOT_HEIGHT;
const LEGEND_TOP: f64 = BOTTOM + 62.0;
const LEGEND_ROW: f64 = 17.0;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
/// Outlines around the origin: circle, square, triangle, diamond, cross, plus.
const MARKERS: [&str; 6] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3-3h6v6h-6z",
    "m0-4l4 7h-8z",
    "m0-4.5l4 4.5l-4 4.5l-4-4.5z",
    "m-3-3l6 6m0-6l-6 6",
    "m-4 0h8m-4-4v8",
];
const UPPER_LIMIT: &str = "m-4 0h8m-4 0v11m-3-4l3 4l3-4";

pub fn write(picture: &Picture) -> String {
    let (body, height) = match picture {
        Picture::Lines(chart) => lines(chart),
        Picture::Heat(map) => (heat(map), LEGEND_TOP + LEGEND_ROW),
    };
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" \
         font-family=\"Helvetica, Arial, sans-serif\" font-size=\"13\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    )
}

fn escaped(text: &str) -> String {
    inert(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(['\u{fffe}', '\u{ffff}'], "?")
}

fn text(x: f64, y: f64, anchor: &str, markup: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{markup}</text>\n")
}

fn path(data: &str, style: &str) -> String {
    format!("<path d=\"{data}\" fill=\"none\" {style}/>\n")
}

/// `1e-3` as a power of ten, with true minus signs.
fn number(label: &str) -> String {
    let label = label.replace('-', "\u{2212}");
    let Some((mantissa, exponent)) = label.split_once('e') else { return label };
    let factor = if mantissa == "1" { String::new() } else { format!("{mantissa}\u{d7}") };
    format!("{factor}10<tspan dy=\"-5\" font-size=\"10\">{exponent}</tspan>")
}

fn frame(x: &Axis, y: &Axis, right: f64) -> String {
    let title = |axis: &Axis| {
        let full = format!("{}: {}", axis.name, axis.meaning);
        escaped(match axis.name.as_str() {
            "fer" => "Frame error rate",
            "ber" => "Bit error rate",
            name if axis.meaning.is_empty() => name,
            _ => &full,
        })
    };
    let fitted = |title: String, room: f64| {
        format!("<tspan font-size=\"{:.1}\">{title}</tspan>", (2.0 * room / title.len() as f64).min(13.0))
    };
    let upright = text(-(TOP + BOTTOM) / 2.0, 16.0, "middle", &fitted(title(y), PLOT_HEIGHT));
    path(&format!("M{LEFT} {TOP}H{right}V{BOTTOM}H{LEFT}z"), "stroke=\"black\"")
        + &text((LEFT + right) / 2.0, BOTTOM + 38.0, "middle", &fitted(title(x), right - LEFT))
        + &format!("<g transform=\"rotate(-90)\">{upright}</g>\n")
}

fn stroke(line: &Line) -> String {
    format!("stroke=\"{}\" stroke-width=\"1.4\"", COLOURS[line.group % COLOURS.len()])
}

fn dashes(line: &Line) -> String {
    stroke(line) + if line.dashed { " stroke-dasharray=\"6 4\"" } else { "" }
}

/// Dense exact curves and bounds are plain lines; anything sampled or sparse shows its points.
fn marker(line: &Line) -> Option<&'static str> {
    let sampled = line.marks.iter().any(|mark| mark.interval.is_some());
    (sampled || line.marks.len() == 1 || (!line.dashed && line.marks.len() <= 30))
        .then(|| MARKERS[line.group % MARKERS.len()])
}

fn lines(chart: &Chart) -> (String, f64) {
    const RIGHT: f64 = WIDTH - 20.0;
    let (x_scale, y_scale) = chart.scales();
    let across = |x: f64| LEFT + 8.0 + x_scale.place(x).clamp(-9.0, 9.0) * (RIGHT - LEFT - 16.0);
    let down = |y: f64| BOTTOM - y_scale.place(y).clamp(-99.0, 99.0) * PLOT_HEIGHT;
    let upright = |x| format!("M{:.1} {TOP}V{BOTTOM}", across(x));
    let level = |y| format!("M{LEFT} {:.1}H{RIGHT}", down(y));

    let minor =
        x_scale.minor_ticks().into_iter().map(upright).chain(y_scale.minor_ticks().into_iter().map(level));
    let mut svg = path(&minor.collect::<String>(), "stroke=\"#eeeeee\" stroke-width=\"0.6\"");
    for (x, label) in x_scale.ticks(10) {
        svg += &(path(&upright(x), "stroke=\"#d0d0d0\"")
            + &text(across(x), BOTTOM + 18.0, "middle", &number(&label)));
    }
    for (y, label) in y_scale.ticks(10) {
        svg += &(path(&level(y), "stroke=\"#d0d0d0\"")
            + &text(LEFT - 6.0, down(y) + 4.0, "end", &number(&label)));
    }
    svg += &format!(
        "<clipPath id=\"plot\"><path d=\"M{LEFT} {TOP}H{RIGHT}V{BOTTOM}H{LEFT}z\"/></clipPath>\n<g clip-path=\"url(#plot)\">\n"
    );
    for line in &chart.lines {
        let joined = line.marks.iter().filter(|mark| !mark.is_limit()).enumerate();
        let joined = joined.map(|(index, mark)| {
            format!("{}{:.1} {:.1}", if index == 0 { 'M' } else { 'L' }, across(mark.x), down(mark.y))
        });
        svg += &path(&joined.collect::<String>(), &dashes(line));
        let mut marks = String::new();
        for mark in &line.marks {
            let (x, y) = (across(mark.x), down(mark.height()));
            let shape = if mark.is_limit() { Some(UPPER_LIMIT) } else { marker(line) };
            marks.extend(shape.map(|shape| format!("M{x:.1} {y:.1}{shape}")));
            if let Some([low, high]) = mark.interval.filter(|_| !mark.is_limit()) {
                marks += &format!("M{x:.1} {:.1}m-2 0h4m-2 0V{:.1}m-2 0h4", down(high), down(low));
            }
        }
        svg += &path(&marks, &stroke(line));
    }
    svg += &("</g>\n".to_owned() + &frame(&chart.x, &chart.y, RIGHT));
    let (legend, rows) = legend(chart);
    (svg + &legend, LEGEND_TOP + LEGEND_ROW * rows as f64)
}

/// The legend goes below the plot, where it hides no data. Returns it and its number of rows.
fn legend(chart: &Chart) -> (String, usize) {
    let longest = chart.lines.iter().map(|line| line.label.chars().count()).max().unwrap_or(0);
    let columns = (((WIDTH - LEFT) / (50.0 + 6.5 * longest as f64)) as usize).clamp(1, 4);
    let mut svg = String::new();
    for (index, line) in chart.lines.iter().enumerate() {
        let x = LEFT + (index % columns) as f64 * (WIDTH - LEFT) / columns as f64;
        let y = LEGEND_TOP + (index / columns) as f64 * LEGEND_ROW;
        svg += &path(&format!("M{x:.1} {}h28", y - 4.0), &dashes(line));
        svg.extend(
            marker(line).map(|shape| path(&format!("M{:.1} {}{shape}", x + 14.0, y - 4.0), &stroke(line))),
        );
        svg += &text(x + 34.0, y, "start", &escaped(&line.label));
    }
    let mut rows = chart.lines.len().div_ceil(columns);
    let marks = || chart.lines.iter().flat_map(|line| &line.marks);
    if marks().any(|mark| mark.interval.is_some()) {
        let arrows = if marks().any(|mark| mark.is_limit()) {
            "; arrows: upper limits, where no error was seen"
        } else {
            ""
        };
        let remark = format!("<tspan font-size=\"11\" fill=\"#555555\">Bars: 95% intervals{arrows}</tspan>");
        svg += &text(LEFT, LEGEND_TOP + rows as f64 * LEGEND_ROW, "start", &remark);
        rows += 1;
    }
    (svg, rows)
}

/// From dark blue at 0 to pale yellow at 1, rising evenly in lightness so that it survives grey printing.
fn shade(place: f64) -> String {
    const STOPS: [[f64; 3]; 3] = [[30.0, 30.0, 100.0], [35.0, 150.0, 140.0], [250.0, 235.0, 120.0]];
    let position = 2.0 * place.clamp(0.0, 1.0);
    let lower = (position as usize).min(1);
    let channel = |c: usize| {
        (STOPS[lower][c] + (position - lower as f64) * (STOPS[lower + 1][c] - STOPS[lower][c])) as u8
    };
    format!("#{:02x}{:02x}{:02x}", channel(0), channel(1), channel(2))
}

fn heat(map: &HeatMap) -> String {
    const RIGHT: f64 = WIDTH - 110.0;
    const BAR_STEPS: usize = 68;
    let scale: Scale = map.scale();
    let block = |x: f64, y: f64, width: f64, height: f64, place: f64| {
        format!(
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{:.1}\" height=\"{:.1}\" fill=\"{}\"/>\n",
            width + 0.4,
            height + 0.4,
            shade(place)
        )
    };
    let (width, height) = ((RIGHT - LEFT) / map.xs.len() as f64, PLOT_HEIGHT / map.ys.len() as f64);
    let (left_of, top_of) =
        (|column: usize| LEFT + column as f64 * width, |row: usize| BOTTOM - (row + 1) as f64 * height);
    let mut svg = String::new();
    for (row, cells) in map.cells.iter().enumerate() {
        for (column, value) in cells.iter().enumerate() {
            svg.extend(
                value.map(|value| block(left_of(column), top_of(row), width, height, scale.place(value))),
            );
        }
    }
    for (column, x) in map.xs.iter().enumerate().step_by(map.xs.len().div_ceil(8)) {
        svg += &text(left_of(column) + width / 2.0, BOTTOM + 18.0, "middle", &number(&brief(*x, 4)));
    }
    for (row, y) in map.ys.iter().enumerate().step_by(map.ys.len().div_ceil(14)) {
        svg += &text(LEFT - 6.0, top_of(row) + height / 2.0 + 4.0, "end", &number(&brief(*y, 4)));
    }
    let step = PLOT_HEIGHT / BAR_STEPS as f64;
    for index in 0..BAR_STEPS {
        svg += &block(
            RIGHT + 16.0,
            BOTTOM - (index + 1) as f64 * step,
            16.0,
            step,
            (index as f64 + 0.5) / BAR_STEPS as f64,
        );
    }
    for (value, label) in scale.ticks(8) {
        svg += &text(RIGHT + 38.0, BOTTOM - scale.place(value) * PLOT_HEIGHT + 4.0, "start", &number(&label));
    }
    svg + &frame(&map.x, &map.y, RIGHT) + &text(LEFT, LEGEND_TOP, "start", &escaped(&map.title))
}
