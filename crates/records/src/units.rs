//! Units as files write them, such as `kg m-2 s-1`, `mm/h` or `°C`, and conversions between them.

use std::{collections::BTreeMap, f64::consts::PI};

const CELSIUS_ZERO: f64 = 273.15;
const FAHRENHEIT_DEGREE: f64 = 5.0 / 9.0;
const FAHRENHEIT_ZERO: f64 = 459.67 * FAHRENHEIT_DEGREE;

/// Symbol, name and factor.
const PREFIXES: [(&str, &str, f64); 12] = [
    ("", "", 1.0),
    ("p", "pico", 1e-12),
    ("n", "nano", 1e-9),
    ("u", "micro", 1e-6),
    ("µ", "micro", 1e-6),
    ("μ", "micro", 1e-6),
    ("m", "milli", 1e-3),
    ("c", "centi", 1e-2),
    ("d", "deci", 1e-1),
    ("h", "hecto", 1e2),
    ("k", "kilo", 1e3),
    ("M", "mega", 1e6),
];

/// Units that take a prefix: the symbol, the names, and so many of what. Without a "what" it is a
/// base unit.
const METRIC: [(&str, &[&str], f64, &str); 10] = [
    ("m", &["metre", "meter"], 1.0, ""),
    ("g", &["gram"], 1.0, ""),
    ("s", &["second", "sec"], 1.0, ""),
    ("mol", &["mole"], 1.0, ""),
    ("L", &["litre", "liter", "l"], 1e-3, "m3"),
    ("N", &["newton"], 1.0, "kg m s-2"),
    ("Pa", &["pascal", "pa"], 1.0, "N m-2"),
    ("bar", &["bar"], 1e5, "Pa"),
    ("J", &["joule"], 1.0, "N m"),
    ("W", &["watt"], 1.0, "J s-1"),
];

/// Units that take no prefix: the spellings, and so many of what.
const OTHERS: [(&[&str], f64, &str); 15] = [
    (&["minute", "min"], 60.0, "s"),
    (&["hour", "hr", "h"], 3600.0, "s"),
    (&["day", "d"], 86_400.0, "s"),
    (&["inch", "inches", "in"], 0.0254, "m"),
    (&["foot", "feet", "ft"], 0.3048, "m"),
    (&["knot", "kn", "kt", "kts"], 1.852, "km/h"),
    (&["mph"], 1.609_344, "km/h"),
    (&["kph", "kmh"], 1.0, "km/h"),
    (&["mb"], 1.0, "hPa"),
    (&["atm"], 101_325.0, "Pa"),
    (&["percent", "%"], 1e-2, "1"),
    (&["ppm"], 1e-6, "1"),
    (&["ppb"], 1e-9, "1"),
    (&["fraction", "dimensionless", "unitless"], 1.0, "1"),
    (&["degree", "deg", "°"], PI / 180.0, "rad"),
];

/// `converted = factor · value + shift`
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conversion {
    pub factor: f64,
    pub shift: f64,
}

impl Conversion {
    pub const NONE: Self = Self {
        factor: 1.0,
        shift: 0.0,
    };

    /// `None` if the units measure different things, or if that cannot be told.
    pub fn between(from: &str, to: &str) -> Option<Self> {
        if from.trim() == to.trim() {
            return Some(Self::NONE);
        }
        let from = Unit::parse(from)?;
        let to = Unit::parse(to)?;
        if from.powers != to.powers {
            return None;
        }

        let factor = from.size / to.size;
        let is_one = (factor - 1.0).abs() < 1e-12;
        Some(Self {
            factor: if is_one { 1.0 } else { factor },
            shift: (from.zero - to.zero) / to.size,
        })
    }

    pub fn apply(self, value: f64) -> f64 {
        self.factor * value + self.shift
    }
}

/// A unit in base units. A word that is not known counts as a base unit of its own.
struct Unit {
    size: f64,
    /// Where its scale starts, as for °C.
    zero: f64,
    powers: BTreeMap<String, i32>,
}

impl Unit {
    fn number(size: f64) -> Self {
        Self {
            size,
            zero: 0.0,
            powers: BTreeMap::new(),
        }
    }

    fn base(name: &str) -> Self {
        Self {
            powers: [(name.into(), 1)].into(),
            ..Self::number(1.0)
        }
    }

    fn parse(text: &str) -> Option<Self> {
        if let Some(temperature) = Self::temperature(text) {
            return Some(temperature);
        }
        if text.contains(['(', ')']) {
            return None;
        }

        let text = plain_exponents(text).replace(" per ", "/");
        let mut product = Self::number(1.0);
        for (index, group) in text.split('/').enumerate() {
            let terms = group.split([' ', '*', '·']);
            let terms: Vec<&str> = terms.filter(|term| !term.is_empty()).collect();
            // `W/m2 K` may or may not divide by K.
            if terms.is_empty() || (index > 0 && terms.len() > 1) {
                return None;
            }
            for term in terms {
                let (unit, power) = Self::term(term)?;
                product.multiply(&unit, if index == 0 { power } else { -power });
            }
        }
        (product.size.is_normal() && product.size > 0.0).then_some(product)
    }

    fn temperature(text: &str) -> Option<Self> {
        let mut word = text.to_lowercase().replace([' ', '_', '.', '°', 'º'], "");
        for degrees in ["degrees", "degree", "deg"] {
            word = word.replace(degrees, "");
        }
        let (size, zero) = match word.as_str() {
            "k" | "kelvin" | "kelvins" => (1.0, 0.0),
            "c" | "celsius" | "centigrade" | "℃" => (1.0, CELSIUS_ZERO),
            "f" | "fahrenheit" | "℉" => (FAHRENHEIT_DEGREE, FAHRENHEIT_ZERO),
            _ => return None,
        };
        Some(Self {
            size,
            zero,
            ..Self::base("K")
        })
    }

    /// A number, or a word with its power, such as `s-1`.
    fn term(term: &str) -> Option<(Self, i32)> {
        if let Ok(number) = term.parse() {
            return Some((Self::number(number), 1));
        }
        let word = term.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '-');
        let power: i8 = match &term[word.len()..] {
            "" => 1,
            digits => digits.parse().ok()?,
        };
        Some((Self::word(word), power.into()))
    }

    fn word(word: &str) -> Self {
        let lower = word.to_lowercase();
        let singular = lower.strip_suffix('s').filter(|stem| stem.len() > 1);
        let is_named = |name: &str| lower == name || singular == Some(name);

        for (symbol, names, size, definition) in METRIC {
            for (prefix, prefix_name, factor) in PREFIXES {
                // A symbol's case matters: mPa is not MPa.
                let has_prefix_symbol = |unit: &str| word.strip_prefix(prefix) == Some(unit);
                let is_name = |name: &&str| {
                    has_prefix_symbol(name) || is_named(&format!("{prefix_name}{name}"))
                };
                if has_prefix_symbol(symbol) || names.iter().any(is_name) {
                    return Self::defined(symbol, factor * size, definition);
                }
            }
        }
        for (spellings, size, definition) in OTHERS {
            let is_spelling = |spelling: &&str| match spelling.len() {
                ..=2 => word == *spelling,
                _ => is_named(spelling),
            };
            if spellings.iter().any(is_spelling) {
                return Self::defined(word, size, definition);
            }
        }

        match lower.as_str() {
            "radian" | "radians" => Self::base("rad"),
            "psu" => Self::base("psu"),
            _ => Self::temperature(word).unwrap_or_else(|| Self::base(word)),
        }
    }

    fn defined(symbol: &str, size: f64, definition: &str) -> Self {
        let mut unit = Self::parse(definition).unwrap_or_else(|| Self::base(symbol));
        unit.size *= size;
        unit
    }

    /// A temperature in a product, as in °C/h, is a difference, so its zero is dropped.
    fn multiply(&mut self, other: &Self, power: i32) {
        self.size *= other.size.powi(power);
        for (base, own_power) in &other.powers {
            *self.powers.entry(base.clone()).or_default() += own_power * power;
        }
        self.powers.retain(|_, power| *power != 0);
    }
}

/// `m**2`, `m^2` and `m²` as `m2`.
fn plain_exponents(text: &str) -> String {
    let plain = |letter| match letter {
        '⁻' | '−' => '-',
        '¹' => '1',
        '²' => '2',
        '³' => '3',
        other => other,
    };
    let text = text.replace("**", "").replace('^', "");
    text.chars().map(plain).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_convert_as_in_the_tables() {
        for (value, from, expected, to) in [
            (20.0, "°C", 293.15, "degK"),
            (212.0, "degF", 100.0, "degrees Celsius"),
            (1013.25, "hPa", 101_325.0, "Pa"),
            (1.0, "millibars", 0.1, "kPa"),
            (36.0, "km/h", 10.0, "m s**-1"),
            (10.0, "knots", 18.52, "km h-1"),
            (1.0, "mm/hr", 0.024, "m per day"),
            (1.0, "in", 25.4, "millimetres"),
            (40.0, "%", 0.4, "1"),
            (5.0, "g/kg", 0.005, "kg kg-1"),
            (2.0, "µg/m³", 2e-9, "kg m-3"),
            (1.0, "mg/l", 1.0, "g m^-3"),
            (3600.0, "J m-2 h-1", 1.0, "W/m2"),
            (1.0, "degC/h", 24.0, "K/day"),
            (1.0, "MPa", 1e9, "mPa"),
            (3.0, "cells/mL", 3000.0, "cells/L"),
            (180.0, "degrees", PI, "radians"),
        ] {
            let found = Conversion::between(from, to).expect(from).apply(value);
            assert!((found / expected - 1.0).abs() < 1e-12, "{from}: {found}");
        }
    }

    #[test]
    fn another_spelling_changes_nothing() {
        for (from, to) in [
            ("K", "degK"),
            ("deg_C", "Celsius"),
            ("m/s", "meter second-1"),
            ("mbar", "hPa"),
            ("PSU", "psu"),
        ] {
            let found = Conversion::between(from, to);
            assert_eq!(found, Some(Conversion::NONE), "{from}");
        }
    }

    #[test]
    fn what_needs_an_assumption_is_not_converted() {
        for (from, to) in [
            ("kg m-2 s-1", "mm/h"),
            ("mm", "mm/h"),
            ("ppb", "ug m-3"),
            ("mm/month", "mm/day"),
            ("W/m2 K", "W m-2 K-1"),
            ("dBZ", "mm/h"),
            ("mS/cm", "MS/cm"),
            ("0", "1"),
        ] {
            assert_eq!(Conversion::between(from, to), None, "{from}");
        }
    }
}
