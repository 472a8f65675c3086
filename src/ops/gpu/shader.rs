//! Assembles each shader from its files and the constants that specialise it.

use crate::ops::mlp::Mlp;
use std::sync::Arc;

/// Invocations in a workgroup.
pub const THREADS: usize = 64;
/// WebGPU's baseline of workgroup memory, in vec4s.
const TILE_CAPACITY: usize = 16 * 1024 / 16;
const MAX_TILE_QUADS: usize = 8;

macro_rules! wgsl {
    ($name:literal) => {
        include_str!(concat!("../../../shaders/", $name, ".wgsl"))
    };
}

/// A specialised shader. It is also the key under which its pipeline is cached.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shader {
    Gather { reading: Reading, team: usize },
    Forward(TileKernel),
    Backward(TileKernel),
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

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TileKernel {
    pub mlp: Arc<Mlp>,
    pub reading: Reading,
    /// The forward pass stores its activations, and the backward pass loads them.
    pub keep: bool,
}

/// How many groups of four nodes fit a tile; 0 if the network is too wide.
pub fn tile_quads(mlp: &Mlp) -> usize {
    let features: usize = mlp.stage_widths().iter().sum();
    (TILE_CAPACITY / features).min(MAX_TILE_QUADS)
}

impl Shader {
    /// That of its file.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Gather { .. } => "gather",
            Self::Forward(_) => "forward",
            Self::Backward(_) => "backward",
            Self::Transpose(_) => "transpose",
            Self::WeightGradient(_) => "weight_gradient",
            Self::SumSlots => "sum_slots",
            Self::Mix => "mix",
            Self::Pointwise => "pointwise",
        }
    }

    pub fn text(&self) -> String {
        let body = match self {
            Self::Gather { reading, team } => {
                constant("TEAM", *team) + &reading.text() + wgsl!("gather")
            }
            Self::Forward(kernel) => kernel.text() + wgsl!("forward"),
            Self::Backward(kernel) => kernel.text() + wgsl!("backward"),
            Self::Transpose(mlp) => layout(mlp) + wgsl!("transpose"),
            Self::WeightGradient(mlp) => layout(mlp) + wgsl!("weight_gradient"),
            Self::SumSlots => wgsl!("sum_slots").into(),
            Self::Mix => wgsl!("mix").into(),
            Self::Pointwise => wgsl!("pointwise").into(),
        };
        constant("THREADS", THREADS) + &body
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

impl TileKernel {
    fn text(&self) -> String {
        let mlp = &self.mlp;
        [
            format!("const KEEP = {};\n", self.keep),
            constant("ACTIVATION", mlp.activation as usize),
            constant("POINTS", mlp.points),
            constant("STATICS", mlp.statics),
            constant("GLOBALS", mlp.globals),
            constant("OUTPUTS", mlp.outputs),
            layout(mlp),
            self.reading.text(),
            wgsl!("shared/activation").into(),
            wgsl!("shared/tile").into(),
        ]
        .concat()
    }
}

/// `shared/layout.wgsl` with the constants that it describes.
fn layout(mlp: &Mlp) -> String {
    let layers = mlp.layers().len();
    let mut widths = mlp.stage_widths();
    // The shaders name the factors' stage even if it is empty.
    widths.resize(layers + 2, 0);
    let first_features = (0..widths.len()).map(|stage| widths[..stage].iter().sum());
    let matrices = mlp.matrices();
    [
        format!("const LINEAR = {};\n", mlp.linear),
        constant("LAYERS", layers),
        constant("PRODUCTS", mlp.products),
        constant("QUADS", tile_quads(mlp)),
        constant("TILE_FEATURES", widths.iter().sum()),
        constant("WEIGHT_QUADS", mlp.packed_len() / 4),
        list("WIDTH", widths.iter().copied()),
        list("FEATURE", first_features),
        list("MATRIX", matrices.iter().map(|matrix| matrix.start / 4)),
        list("ROWS", matrices.iter().map(|matrix| matrix.rows)),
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
