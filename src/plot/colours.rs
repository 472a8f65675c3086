//! The fixed colours.

pub use plotters::style::RGBColor as Colour;

pub const INK: Colour = Colour(30, 30, 30);
pub const PAPER: Colour = Colour(255, 255, 255);
pub const GRID_LINE: Colour = Colour(232, 232, 232);
/// Outside the domain, or not observed.
pub const MISSING: Colour = Colour(228, 228, 228);

pub const BLUE: Colour = Colour(0, 114, 178);
pub const ORANGE: Colour = Colour(213, 94, 0);
pub const GREEN: Colour = Colour(0, 158, 115);
pub const PURPLE: Colour = Colour(204, 121, 167);
pub const GREY: Colour = Colour(140, 140, 140);

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
pub const PALETTE: [Colour; 7] = [
    BLUE,
    ORANGE,
    GREEN,
    PURPLE,
    Colour(230, 159, 0),
    Colour(86, 180, 233),
    GREY,
];
