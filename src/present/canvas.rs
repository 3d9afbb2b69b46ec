//! Drawing in a rectangle of the terminal with braille dots, eight a cell. Places run from 0 to 1, upward.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

const BRAILLE: u32 = 0x2800;
const DOT_BITS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

pub type Place = (f64, f64);

pub struct Canvas<'a> {
    pub area: Rect,
    pub buffer: &'a mut Buffer,
}

impl Canvas<'_> {
    fn size(&self) -> (f64, f64) {
        (2.0 * f64::from(self.area.width) - 1.0, 4.0 * f64::from(self.area.height) - 1.0)
    }

    /// The dot at a place, counted from the top left.
    fn dot_at(&self, (x, y): Place) -> Option<(u32, u32)> {
        let inside = |place: f64| (-1e-9..=1.0 + 1e-9).contains(&place);
        let (across, down) = self.size();
        (inside(x) && inside(y) && !self.area.is_empty())
            .then(|| ((x * across).round() as u32, ((1.0 - y) * down).round() as u32))
    }

    pub fn cell_at(&self, place: Place) -> Option<(u16, u16)> {
        self.dot_at(place).map(|(x, y)| (self.area.x + (x / 2) as u16, self.area.y + (y / 4) as u16))
    }

    pub fn symbol(&mut self, place: Place, symbol: char, style: Style) {
        if let Some(cell) = self.cell_at(place).and_then(|at| self.buffer.cell_mut(at)) {
            cell.reset();
            cell.set_char(symbol).set_style(style);
        }
    }

    fn dot(&mut self, place: Place, style: Style) {
        let (Some((x, y)), Some(at)) = (self.dot_at(place), self.cell_at(place)) else { return };
        let there = self.buffer.cell(at).and_then(|cell| cell.symbol().chars().next()).map_or(0, u32::from);
        let dots =
            if there & !0xff == BRAILLE { there } else { BRAILLE } | DOT_BITS[y as usize % 4][x as usize % 2];
        self.symbol(place, char::from_u32(dots).unwrap_or('.'), style);
    }

    /// Joins places with straight lines, of which a dashed one shows two dots in five.
    pub fn line(&mut self, places: &[Place], dashed: bool, style: Style) {
        let (across, down) = self.size();
        let mut drawn = 0;
        for pair in places.windows(2) {
            let [from, to] = [pair[0], pair[1]].map(|(x, y)| (x.clamp(-20.0, 20.0), y.clamp(-20.0, 20.0)));
            let steps = ((to.0 - from.0) * across).abs().max(((to.1 - from.1) * down).abs()).ceil().max(1.0);
            for share in (0..steps as u32).map(|step| f64::from(step) / steps) {
                if !dashed || drawn % 5 < 2 {
                    self.dot((from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)), style);
                }
                drawn += 1;
            }
        }
        if let Some(last) = places.last() {
            self.dot(*last, style);
        }
    }
}
