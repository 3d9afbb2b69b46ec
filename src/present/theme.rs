//! What the terminal can show. Screens are drawn in colour and Unicode, and then reduced to that.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};

/// Named colours, so that the user's palette keeps them legible on a light or a dark background.
pub const COLOURS: [Color; 6] =
    [Color::Cyan, Color::Red, Color::Green, Color::Magenta, Color::Blue, Color::Yellow];
pub const MARKERS: [char; 7] = ['●', '■', '▲', '◆', '○', '□', '△'];
pub const SHADES: [char; 5] = ['·', '░', '▒', '▓', '█'];

pub const FAINT: Style = Style::new().add_modifier(Modifier::DIM);
pub const STRONG: Style = Style::new().add_modifier(Modifier::BOLD);
pub const ACCENT: Style = STRONG.fg(Color::Cyan);
pub const ALERT: Style = STRONG.fg(Color::Red);
pub const GOOD: Style = Style::new().fg(Color::Green);
pub const SELECTED: Style = Style::new().add_modifier(Modifier::REVERSED);

#[derive(Clone, Copy, Debug)]
pub struct Theme {
    pub ascii: bool,
    pub colour: bool,
}

impl Theme {
    pub fn from_environment(ascii: bool) -> Self {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let locale =
            ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(variable).unwrap_or_default().to_lowercase();
        Self {
            ascii: ascii || !locale.replace('-', "").contains("utf8"),
            colour: variable("NO_COLOR").is_none(),
        }
    }

    pub fn apply(self, buffer: &mut Buffer) {
        for cell in &mut buffer.content {
            if !self.colour {
                (cell.fg, cell.bg) = (Color::Reset, Color::Reset);
            }
            if let Some(symbol) = cell.symbol().chars().find(|symbol| self.ascii && !symbol.is_ascii()) {
                cell.set_char(plain(symbol));
            }
        }
    }

    pub fn text(self, text: &str) -> String {
        if self.ascii {
            text.chars().map(|symbol| if symbol.is_ascii() { symbol } else { plain(symbol) }).collect()
        } else {
            text.into()
        }
    }
}

fn plain(symbol: char) -> char {
    const PAIRS: [(&str, &str); 4] = [
        ("●■▲◆○□△", "ox^*0#A"),
        ("·░▒▓█", ".:=%#"),
        ("─│┌┐└┘├┤┬┴┄┊", "-|++++++++.:"),
        ("★✓↓↑←→‹›…±", "*+v^<><>~~"),
    ];
    if let Some(dots) = u32::from(symbol).checked_sub(0x2800).filter(|dots| *dots < 256) {
        // Braille: the upper two rows of dots are the bits 0b0001_1011.
        return match (dots & 0x1b != 0, dots & !0x1b != 0) {
            (true, true) => ':',
            (true, false) => '\'',
            _ => '.',
        };
    }
    let pairs = PAIRS.iter().flat_map(|(from, to)| from.chars().zip(to.chars()));
    pairs.into_iter().find(|(from, _)| *from == symbol).map_or('?', |(_, to)| to)
}
