//! Charts, heat maps and constellations in terminal cells.

use super::canvas::Canvas;
use super::theme::{ACCENT, COLOURS, FAINT, MARKERS, SHADES, STRONG};
use crate::exchange::chart::{Chart, HeatMap, Line, Mark, Picture, Scale};
use crate::family::Dot;
use crate::text::{brief, inert, significant};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};
use unicode_width::UnicodeWidthStr;

const LEAST_SIZE: (u16, u16) = (20, 5);

/// Writes text at an offset within an area, cut off at its edges.
pub fn put(buffer: &mut Buffer, area: Rect, (x, y): (u16, u16), text: &str, style: Style) {
    if x < area.width && y < area.height {
        buffer.set_stringn(area.x + x, area.y + y, inert(text), usize::from(area.width - x), style);
    }
}

pub fn draw(picture: &Picture, area: Rect, buffer: &mut Buffer) {
    match picture {
        Picture::Lines(chart) => lines(chart, None, area, buffer),
        Picture::Heat(map) => heat(map, area, buffer),
    }
}

fn fits(area: Rect, buffer: &mut Buffer) -> bool {
    let fits = area.width >= LEAST_SIZE.0 && area.height >= LEAST_SIZE.1;
    put(buffer, area, (0, 0), if fits { "" } else { "no room to draw" }, FAINT);
    fits
}

fn style_of(line: &Line) -> Style {
    // A line with no label is a guide, such as a target.
    if line.label.is_empty() { FAINT } else { Style::new().fg(COLOURS[line.group % COLOURS.len()]) }
}

/// A dashed line needs no marker where it runs beside a marked line of its group.
fn marker_of(line: &Line, chart: &Chart) -> Option<char> {
    let is_escort = line.dashed && chart.lines.iter().any(|other| other.group == line.group && !other.dashed);
    (!is_escort && !line.label.is_empty()).then(|| MARKERS[line.group % MARKERS.len()])
}

/// A line's legend entry, with its value at the cursor.
fn legend_entry(line: &Line, chart: &Chart, cursor: Option<f64>) -> String {
    let reading = line.marks.iter().find(|mark| Some(mark.x) == cursor).map(|mark| match mark.interval {
        Some([_, high]) if mark.is_limit() => format!(" < {}", significant(high, 2)),
        Some([low, high]) => {
            format!(" {} [{}, {}]", significant(mark.y, 3), significant(low, 2), significant(high, 2))
        }
        None => format!(" {}", significant(mark.y, 3)),
    });
    let reading = reading.or_else(|| Some(format!(" ~{}", significant(line.between(cursor?)?, 2))));
    format!(
        "{} {}{}",
        line.dashed.then_some('┄').into_iter().chain(marker_of(line, chart)).collect::<String>(),
        line.label,
        reading.unwrap_or_default()
    )
}

/// Flows the legend along the bottom of the area, and returns the rows that it took.
fn legend(chart: &Chart, cursor: Option<f64>, area: Rect, buffer: &mut Buffer) -> u16 {
    let most_rows = ((area.height - LEAST_SIZE.1) * 2 / 5).max(u16::from(area.height > LEAST_SIZE.1));
    let (mut x, mut row, mut placed) = (0, 0, Vec::new());
    for line in chart.lines.iter().filter(|line| !line.label.is_empty()) {
        let text = legend_entry(line, chart, cursor);
        let width = text.width().min(area.width.into()) as u16;
        if x > 0 && x + width > area.width {
            (x, row) = (0, row + 1);
        }
        placed.push((x, row, text, style_of(line)));
        x += width + 2;
    }
    let rows = if placed.is_empty() { 0 } else { (row + 1).min(most_rows) };
    for (x, row, text, style) in placed.iter().filter(|(_, row, ..)| *row < rows) {
        put(buffer, area, (*x, area.height - rows + row), text, *style);
    }
    if let (hidden @ 1.., 1..) = (placed.iter().filter(|(_, row, ..)| *row >= rows).count(), rows) {
        let more = format!(" +{hidden}");
        put(buffer, area, (area.width - more.len() as u16, area.height - 1), &more, FAINT);
    }
    rows
}

/// Writes labels centred on their columns, leaving out any that would touch the one before.
fn x_labels(buffer: &mut Buffer, area: Rect, row: u16, labels: impl Iterator<Item = (u16, String)>) {
    let mut free = 0;
    for (column, label) in labels {
        let width = label.len() as u16;
        let start = column.saturating_sub(width / 2).min(area.width.saturating_sub(width));
        if start >= free {
            put(buffer, area, (start, row), &label, FAINT);
            free = start + width + 1;
        }
    }
}

/// `cursor` is an x at which the legend reads each line's value.
pub fn lines(chart: &Chart, cursor: Option<f64>, area: Rect, buffer: &mut Buffer) {
    if !fits(area, buffer) {
        return;
    }
    let (x_scale, y_scale) = chart.scales();
    let height = area.height - legend(chart, cursor, area, buffer) - 2;
    let y_ticks = y_scale.ticks(usize::from(height) * 2 / 3);
    let margin =
        y_ticks.iter().map(|(_, label)| label.len() as u16).max().unwrap_or(0).min(area.width / 3) + 1;
    let plot = Rect::new(area.x + margin, area.y, area.width - margin, height);
    for row in 0..height {
        put(buffer, area, (margin - 1, row), "│", FAINT);
    }
    put(buffer, area, (margin - 1, height), &format!("└{}", "─".repeat(plot.width.into())), FAINT);
    let title = cursor.map_or(chart.x.name.clone(), |x| format!("{} = {}", chart.x.name, brief(x, 5)));
    put(
        buffer,
        area,
        (area.width.saturating_sub(title.width() as u16 + 2).max(margin), height),
        &format!(" {title} "),
        Style::new(),
    );

    let mut canvas = Canvas { area: plot, buffer };
    for (y, label) in y_ticks {
        if let Some((_, row)) = canvas.cell_at((0.0, y_scale.place(y))) {
            put(
                canvas.buffer,
                area,
                (0, row - area.y),
                &format!("{label:>0$}┤", usize::from(margin) - 1),
                FAINT,
            );
        }
    }
    let x_ticks = x_scale.ticks(usize::from(plot.width) / 5).into_iter();
    let x_ticks: Vec<_> = x_ticks
        .filter_map(|(x, label)| Some((canvas.cell_at((x_scale.place(x), 0.0))?.0 - area.x, label)))
        .collect();
    x_labels(canvas.buffer, area, height + 1, x_ticks.into_iter());
    if let Some((column, _)) = cursor.and_then(|x| canvas.cell_at((x_scale.place(x), 0.0))) {
        (0..height).for_each(|row| put(canvas.buffer, area, (column - area.x, row), "┊", FAINT));
    }
    put(
        canvas.buffer,
        plot,
        (plot.width.saturating_sub(chart.y.name.width() as u16), 0),
        &chart.y.name,
        Style::new(),
    );
    curves(chart, (x_scale, y_scale), &mut canvas);
}

fn curves(chart: &Chart, (x_scale, y_scale): (Scale, Scale), canvas: &mut Canvas) {
    let place = |x, y| (x_scale.place(x), y_scale.place(y));
    for line in chart.lines.iter().rev() {
        let measured = || line.marks.iter().filter(|mark| !mark.is_limit());
        canvas.line(
            &measured().map(|mark| place(mark.x, mark.y)).collect::<Vec<_>>(),
            line.dashed,
            style_of(line),
        );
        for (x, [low, high]) in measured().filter_map(|mark| Some((mark.x, mark.interval?))) {
            canvas.line(&[place(x, low), place(x, high)], false, style_of(line));
        }
    }
    for (line, marker) in chart.lines.iter().rev().filter_map(|line| Some((line, marker_of(line, chart)?))) {
        // Markers on every point of a dense curve would hide it.
        let spacing = if line.marks.iter().any(|mark| mark.interval.is_some()) { 3 } else { 8 };
        let stride = line.marks.len().div_ceil(usize::from(canvas.area.width) / spacing + 1).max(1);
        let shown =
            line.marks.iter().enumerate().filter(|(index, mark)| index % stride == 0 || Mark::is_limit(mark));
        for (_, mark) in shown {
            let symbol = if mark.is_limit() { '↓' } else { marker };
            canvas.symbol(place(mark.x, mark.height()), symbol, style_of(line));
        }
    }
}

fn heat(map: &HeatMap, area: Rect, buffer: &mut Buffer) {
    const HEAT: [Color; 5] = [Color::Blue, Color::Cyan, Color::Green, Color::Yellow, Color::Red];
    if !fits(area, buffer) {
        return;
    }
    let scale = map.scale();
    let band = |value: f64| ((scale.place(value) * SHADES.len() as f64) as usize).min(SHADES.len() - 1);
    let y_labels: Vec<_> = map.ys.iter().map(|y| brief(*y, 4)).collect();
    let margin = (y_labels.iter().map(String::len).max().unwrap_or(0) as u16 + 1).min(area.width / 3);
    let key: Vec<_> = (0..SHADES.len())
        .map(|band| format!("{} <{} ", SHADES[band], significant(scale.value_at((band + 1) as f64 / 5.0), 2)))
        .collect();
    let key_width = key.iter().map(|entry| entry.width() as u16).max().unwrap_or(1);
    let per_row = (area.width / key_width).max(1);
    let key_rows = (SHADES.len() as u16).div_ceil(per_row).min(area.height - 4);
    let (width, height) = (area.width - margin, area.height - 3 - key_rows);
    put(buffer, area, (0, 0), &format!("↑ {}: {}", map.y.name, map.title), Style::new());
    let mut labelled = None;
    for row in 0..height {
        let y = usize::from(height - 1 - row) * map.ys.len() / usize::from(height);
        if labelled.replace(y) != Some(y) {
            put(buffer, area, (0, row + 1), &format!("{:>1$}", y_labels[y], usize::from(margin) - 1), FAINT);
        }
        for column in 0..width {
            if let Some(band) =
                map.cells[y][usize::from(column) * map.xs.len() / usize::from(width)].map(band)
            {
                put(buffer, area, (margin + column, row + 1), &SHADES[band].to_string(), HEAT[band].into());
            }
        }
    }
    let centre = |index: usize| margin + ((2 * index + 1) * usize::from(width) / (2 * map.xs.len())) as u16;
    x_labels(
        buffer,
        area,
        height + 1,
        map.xs.iter().enumerate().map(|(index, x)| (centre(index), brief(*x, 4))),
    );
    put(
        buffer,
        area,
        (area.width.saturating_sub(map.x.name.width() as u16 + 2), height + 2),
        &format!("{} →", map.x.name),
        Style::new(),
    );
    for (band, entry) in (0u16..).zip(&key) {
        put(
            buffer,
            area,
            (band % per_row * key_width, height + 3 + band / per_row),
            entry,
            HEAT[usize::from(band)].into(),
        );
    }
}

/// A constellation, to scale. Labels go beside the points wherever there is room, likeliest first.
pub fn constellation(dots: &[Dot], area: Rect, buffer: &mut Buffer) {
    if !fits(area, buffer) {
        return;
    }
    let label_room = dots.iter().map(|dot| dot.label.len() as u16).max().unwrap_or(0);
    let plot = Rect { width: (area.width - label_room.min(area.width / 2)).min(area.height * 5 / 2), ..area };
    let reach = dots.iter().map(|dot| dot.x.abs().max(dot.y.abs())).fold(f64::MIN_POSITIVE, f64::max);
    let place = |dot: &Dot| (0.5 + 0.5 * dot.x / reach, 0.5 + 0.5 * dot.y / reach);
    let look = |dot: &Dot| match dot.strength {
        strength if strength > 0.75 => ('●', ACCENT),
        strength if strength > 0.5 => ('●', STRONG),
        strength if strength > 0.25 => ('○', Style::new()),
        _ => ('·', FAINT),
    };
    let mut dots: Vec<_> = dots.iter().collect();
    dots.sort_by(|a, b| a.strength.total_cmp(&b.strength));
    let mut canvas = Canvas { area: plot, buffer };
    dots.iter().for_each(|dot| canvas.symbol(place(dot), look(dot).0, look(dot).1));
    for dot in dots.iter().rev() {
        let Some((x, y)) = canvas.cell_at(place(dot)) else { continue };
        let is_free =
            |x: u16| x < area.right() && canvas.buffer.cell((x, y)).is_some_and(|cell| cell.symbol() == " ");
        if (1..=dot.label.len() as u16).all(|step| is_free(x + step)) {
            put(canvas.buffer, area, (x + 1 - area.x, y - area.y), &dot.label, look(dot).1);
        }
    }
}
