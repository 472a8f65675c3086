//! Assembles each shader from its files and the constants that specialise it.

use crate::ops::mlp::Mlp;
use std::sync::Arc;

/// Invocations in a workgroup, unless it works on a tile.
pub const THREADS: usize = 64;
/// Of a tile of a network. With its invocations, each has one block of a layer of width 64.
pub const TILE_NODES: usize = 32;
const TILE_THREADS: usize = 128;

macro_rules! wgsl {
    ($name:literal) => {
        include_str!(concat!("../../../shaders/", $name, ".wgsl"))
    };
}

/// A specialised shader. It is also the key under which its pipeline is cached.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shader {
    Gather { reading: Reading, team: usize },
    Forward(Arc<Mlp>, Reading),
    Backward(Arc<Mlp>),
    Transpose(Arc<Mlp>),
    WeightGradient(Arc<Mlp>),
    SumSlots,
    Mix,
    Pointwise,
}

/// How a field is read through a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reading {
    pub channels: usize,
    /// Of the f32 that an empty row reads.
    pub outside_bits: u32,
}

impl Shader {
    /// That of its file.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Gather { .. } => "gather",
            Self::Forward(..) => "forward",
            Self::Backward(_) => "backward",
            Self::Transpose(_) => "transpose",
            Self::WeightGradient(_) => "weight_gradient",
            Self::SumSlots => "sum_slots",
            Self::Mix => "mix",
            Self::Pointwise => "pointwise",
        }
    }

    /// In a workgroup.
    pub fn threads(&self) -> usize {
        match self {
            Self::Forward(..) | Self::Backward(_) => TILE_THREADS,
            _ => THREADS,
        }
    }

    pub fn text(&self) -> String {
        let body = match self {
            Self::Gather { reading, team } => {
                constant("TEAM", *team) + &reading.text() + wgsl!("gather")
            }
            Self::Forward(mlp, reading) => tile(mlp) + &reading.text() + wgsl!("forward"),
            Self::Backward(mlp) => tile(mlp) + wgsl!("backward"),
            Self::Transpose(mlp) => layout(mlp) + wgsl!("transpose"),
            Self::WeightGradient(mlp) => layout(mlp) + wgsl!("weight_gradient"),
            Self::SumSlots => wgsl!("sum_slots").into(),
            Self::Mix => wgsl!("mix").into(),
            Self::Pointwise => wgsl!("pointwise").into(),
        };
        constant("THREADS", self.threads()) + &body
    }
}

impl Reading {
    fn text(self) -> String {
        let source = if self.channels.is_multiple_of(4) {
            wgsl!("shared/source_quads")
        } else {
            wgsl!("shared/source_scalars")
        };
        let outside = format!(
            "const OUTSIDE = {:?}f;\n",
            f32::from_bits(self.outside_bits)
        );
        constant("CHANNELS", self.channels) + &outside + source + wgsl!("shared/table")
    }
}

/// What the forward and the backward pass share.
fn tile(mlp: &Mlp) -> String {
    [
        constant("ACTIVATION", mlp.activation as usize),
        constant("POINTS", mlp.points),
        constant("GATHERED", mlp.gathered()),
        constant("STATICS", mlp.statics),
        constant("GLOBALS", mlp.globals),
        constant("OUTPUTS", mlp.outputs),
        layout(mlp),
        wgsl!("shared/activation").into(),
        wgsl!("shared/tile").into(),
    ]
    .concat()
}

/// `shared/layout.wgsl` with the constants that it describes.
fn layout(mlp: &Mlp) -> String {
    let layers = mlp.layers().len();
    let mut quads = Vec::from_iter(mlp.stage_widths().iter().map(|width| width / 4));
    // The shaders name the factors' stage even if it is empty.
    quads.resize(layers + 2, 0);
    let first_quads = (0..quads.len()).map(|stage| quads[..stage].iter().sum());
    let matrices = mlp.matrices();
    [
        format!("const LINEAR = {};\n", mlp.linear),
        constant("LAYERS", layers),
        constant("PRODUCTS", mlp.products),
        constant("TILE_NODES", TILE_NODES),
        constant("NODE_QUADS", quads.iter().sum()),
        constant("WEIGHT_QUADS", mlp.packed_len() / 4),
        list("WIDTH", quads.iter().copied()),
        list("STAGE", first_quads),
        list("MATRIX", matrices.iter().map(|matrix| matrix.start / 4)),
        list("ROWS", matrices.iter().map(|matrix| matrix.rows / 4)),
        wgsl!("shared/layout").into(),
    ]
    .concat()
}

fn constant(name: &str, value: usize) -> String {
    format!("const {name} = {value}u;\n")
}

fn list(name: &str, values: impl Iterator<Item = usize>) -> String {
    let items: Vec<String> = values.map(|value| format!("{value}u")).collect();
    format!("const {name} = array({});\n", items.join(", "))
}
