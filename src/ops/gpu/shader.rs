//! Assembles each shader from its files and the constants that specialise it.

use crate::ops::{Activation, Mlp};
use std::fmt::Write;

/// Invocations in a workgroup.
pub const THREADS: usize = 64;
/// WebGPU's baseline of workgroup memory, in vec4s.
const TILE_CAPACITY: usize = 16 * 1024 / 16;

/// A specialised shader; also the key under which its pipeline is cached. `outside` holds an f32's bits.
/// With `keep`, the forward pass stores its activations and the backward pass loads them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shader {
    Gather {
        channels: usize,
        outside: u32,
    },
    Forward {
        mlp: Mlp,
        outside: u32,
        keep: bool,
    },
    Backward {
        mlp: Mlp,
        outside: u32,
        keep: bool,
    },
    SumSlots,
    Mix,
    /// With one piece of its text replaced, to show that a wrong kernel is noticed.
    #[cfg(test)]
    Altered(Box<Shader>, [&'static str; 2]),
}

#[cfg(test)]
thread_local! {
    /// What to replace in the shaders that this thread launches.
    pub static FAULT: std::cell::Cell<Option<[&'static str; 2]>> = const { std::cell::Cell::new(None) };
}

/// How many groups of four nodes fit a tile; 0 if the network is too wide.
pub fn tile_quads(mlp: &Mlp) -> usize {
    (TILE_CAPACITY / mlp.padded_widths().iter().sum::<usize>()).min(8)
}

impl Shader {
    pub fn text(&self) -> String {
        const TABLE: &str = include_str!("../../../shaders/shared/table.wgsl");
        const TILE: &str = include_str!("../../../shaders/shared/tile.wgsl");
        let reading = |channels: usize, outside: u32| {
            let source = if channels.is_multiple_of(4) {
                include_str!("../../../shaders/shared/source_quads.wgsl")
            } else {
                include_str!("../../../shaders/shared/source_scalars.wgsl")
            };
            format!(
                "const CHANNELS = {channels}u;\nconst OUTSIDE = {:?}f;\n{source}{TABLE}",
                f32::from_bits(outside)
            )
        };
        let network = |mlp: &Mlp, outside: u32, keep: bool| {
            format!(
                "const KEEP = {keep};\n{}{}{TILE}",
                network_constants(mlp),
                reading(mlp.channels, outside)
            )
        };
        let body = match self {
            Self::Gather { channels, outside } => {
                reading(*channels, *outside) + include_str!("../../../shaders/gather.wgsl")
            }
            Self::Forward { mlp, outside, keep } => {
                network(mlp, *outside, *keep)
                    + include_str!("../../../shaders/neighbourhood_forward.wgsl")
            }
            Self::Backward { mlp, outside, keep } => {
                network(mlp, *outside, *keep)
                    + include_str!("../../../shaders/neighbourhood_backward.wgsl")
            }
            Self::SumSlots => include_str!("../../../shaders/sum_slots.wgsl").into(),
            Self::Mix => include_str!("../../../shaders/mix.wgsl").into(),
            #[cfg(test)]
            Self::Altered(shader, [from, to]) => return shader.text().replace(from, to),
        };
        format!("const THREADS = {THREADS}u;\n{body}")
    }
}

fn network_constants(mlp: &Mlp) -> String {
    let widths = mlp.padded_widths();
    let features: Vec<usize> = (0..widths.len())
        .map(|stage| widths[..stage].iter().sum())
        .collect();
    let matrices: Vec<usize> = mlp
        .layers()
        .iter()
        .chain([&mlp.linear_term()])
        .map(|matrix| matrix.start / 4)
        .collect();
    let mut text = format!(
        "const LINEAR = {};\nconst SMOOTH = {};\n",
        mlp.linear,
        mlp.activation == Activation::Squareplus
    );
    for (name, value) in [
        ("POINTS", mlp.points),
        ("STATICS", mlp.statics),
        ("GLOBALS", mlp.globals),
        ("OUTPUTS", mlp.outputs),
        ("LAYERS", widths.len() - 1),
        ("QUADS", tile_quads(mlp)),
        ("TILE_FEATURES", widths.iter().sum()),
        ("WEIGHT_QUADS", mlp.packed_len() / 4),
    ] {
        let _ = writeln!(text, "const {name} = {value}u;");
    }
    for (name, values) in [
        ("WIDTH", &widths),
        ("FEATURE", &features),
        ("MATRIX", &matrices),
    ] {
        let items: Vec<String> = values.iter().map(|value| format!("{value}u")).collect();
        let _ = writeln!(text, "const {name} = array({});", items.join(", "));
    }
    text
}
