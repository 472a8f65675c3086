//! What other platforms' compilers will make of the shaders. None of this needs a GPU.

use super::shader::{Reading, Shader};
use crate::{
    ops::{
        Activation::{Relu, Squareplus},
        Mlp,
    },
    verify::Case,
};
use naga::{
    Block, Expression, Function, Handle, Module, Statement, TypeInner,
    back::{hlsl, msl, spv},
    valid::{Capabilities, FunctionInfo, ModuleInfo, ValidationFlags, Validator},
};
use std::sync::Arc;

/// Every shader, and those of a network both with all its features and with none.
fn all_shaders() -> Vec<Shader> {
    let full = Case::random(1, 4, &[128, 128], Squareplus, 0);
    let full = full.with_products(8).mlp;
    let bare = Mlp {
        products: 0,
        channels: 3,
        statics: 0,
        globals: 0,
        linear: false,
        activation: Relu,
        hidden: Vec::new(),
        ..full.clone()
    };

    let mut shaders = vec![Shader::SumSlots, Shader::Mix, Shader::Pointwise];
    for (mlp, team) in [(full, 8), (bare, 1)] {
        let reading = Reading {
            channels: mlp.channels,
            outside_bits: (-1f32).to_bits(),
        };
        let mlp = Arc::new(mlp);
        shaders.extend([
            Shader::Gather { reading, team },
            Shader::Forward(mlp.clone(), reading),
            Shader::Backward(mlp.clone()),
            Shader::Transpose(mlp.clone()),
            Shader::WeightGradient(mlp),
        ]);
    }
    shaders
}

fn validated(text: &str) -> (Module, ModuleInfo) {
    let module = naga::front::wgsl::parse_str(text);
    let module = module.unwrap_or_else(|error| panic!("{}", error.emit_to_string(text)));
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module);
    let info = info.unwrap_or_else(|error| panic!("{}", error.emit_to_string(text)));
    (module, info)
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    for shader in all_shaders() {
        let (module, info) = validated(&shader.text());

        let vulkan = spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap();
        assert!(!vulkan.is_empty());

        let options = msl::Options {
            lang_version: (2, 1),
            ..Default::default()
        };
        let (metal, entry_points) =
            msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void") && entry_points.entry_point_names[0].is_ok());

        let mut direct3d = String::new();
        let (options, pipeline) = Default::default();
        let mut writer = hlsl::Writer::new(&mut direct3d, &options, &pipeline);
        writer.write(&module, &info, None).unwrap();
        assert!(direct3d.contains(&format!("[numthreads({}, 1, 1)]", shader.threads())));
    }
}

fn written_places(block: &Block) -> Vec<Handle<Expression>> {
    let of_statement = |statement: &Statement| match statement {
        Statement::Store { pointer, .. } => vec![*pointer],
        Statement::Block(inner) => written_places(inner),
        Statement::If { accept, reject, .. } => [accept, reject].map(written_places).concat(),
        Statement::Loop {
            body, continuing, ..
        } => [body, continuing].map(written_places).concat(),
        Statement::Switch { cases, .. } => {
            Vec::from_iter(cases.iter().flat_map(|case| written_places(&case.body)))
        }
        _ => Vec::new(),
    };
    block.iter().flat_map(of_statement).collect()
}

/// Whether it assigns to a part of a vector or a matrix whose index is not a constant.
fn writes_to_a_varying_lane(module: &Module, function: &Function, info: &FunctionInfo) -> bool {
    let points_to_array =
        |pointer: Handle<Expression>| match info[pointer].ty.inner_with(&module.types) {
            TypeInner::Pointer { base, .. } => {
                matches!(module.types[*base].inner, TypeInner::Array { .. })
            }
            _ => false,
        };
    let is_varying = |mut place: Handle<Expression>| loop {
        place = match function.expressions[place] {
            Expression::Access { base, .. } if !points_to_array(base) => return true,
            Expression::Access { base, .. } | Expression::AccessIndex { base, .. } => base,
            _ => return false,
        }
    };
    written_places(&function.body).into_iter().any(is_varying)
}

/// FXC is the compiler that DX12 has without `dxcompiler.dll`. This is its error X3511.
fn is_refused_by_fxc(text: &str) -> bool {
    let (module, info) = validated(text);
    let helpers = module
        .functions
        .iter()
        .map(|(handle, function)| (function, &info[handle]));
    let main = (&module.entry_points[0].function, info.get_entry_point(0));
    helpers
        .chain([main])
        .any(|(function, info)| writes_to_a_varying_lane(&module, function, info))
}

#[test]
fn no_shader_assigns_to_a_lane_by_a_variable() {
    let in_a_loop = |assignment: &str| {
        format!(
            "@compute @workgroup_size(1) fn main() {{
                var v = vec4f(); var m = mat4x4f(); var a = array<vec4f, 4>();
                for (var i = 0u; i < 4u; i++) {{ {assignment}; }}
            }}"
        )
    };
    for refused in ["v[i] = 1.0", "m[i] += v", "m[i].x = 1.0", "m[0][i] = 1.0"] {
        assert!(is_refused_by_fxc(&in_a_loop(refused)), "{refused}");
    }
    assert!(!is_refused_by_fxc(&in_a_loop("a[i].x = v[i]")));

    for shader in all_shaders() {
        assert!(!is_refused_by_fxc(&shader.text()), "{shader:?}");
    }
}
