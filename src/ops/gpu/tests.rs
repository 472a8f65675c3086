use super::{
    Limits,
    shader::{FAULT, Shader, tile_quads},
};
use crate::{
    ops::{
        Activation::{Relu, Squareplus},
        Mlp, Stencil,
        device::Kernels,
        tests::assert_agreement,
    },
    testing::gpu,
    verify::{Case, check_case},
};

#[test]
fn work_is_split_at_low_limits() {
    let mut device = gpu();
    let (limits, case) = (
        Limits {
            binding_bytes: 12_000,
            workgroups: 2,
        },
        Case::random(151, 3, &[12], Squareplus, 7),
    );
    device.kernels = Kernels::Gpu(limits);
    assert!(
        Stencil::new(&device, case.table.clone(), 0.0)
            .blocks(limits)
            .len()
            > 3
    );
    assert_agreement(&case, &[device]);
}

#[test]
fn kept_activations_are_found_across_dispatches() {
    let mut device = gpu();
    device.kernels = Kernels::Gpu(Limits {
        binding_bytes: 1 << 24,
        workgroups: 2,
    });
    for channels in [3, 8] {
        assert_agreement(
            &Case::random(151, channels, &[12], Squareplus, 7),
            std::slice::from_ref(&device),
        );
    }
}

#[test]
fn verification_fails_on_a_kernel_that_is_slightly_wrong() {
    let device = gpu();
    let case = Case::random(77, 3, &[18, 7], Squareplus, 1);
    let failed = || {
        check_case("", &case, &case.reference(), &device)
            .unwrap()
            .into_iter()
            .filter(|check| !check.passed)
            .map(|check| check.name)
            .collect::<Vec<_>>()
    };
    assert!(failed().is_empty());
    FAULT.set(Some(["squared + 0.25", "squared + 0.251"]));
    let names = failed();
    FAULT.set(None);
    assert!(
        names.contains(&": weight gradient".into()) && !names.contains(&": evaluation".into()),
        "{names:?}"
    );
}

#[test]
fn a_failing_gpu_gives_an_error_and_no_panic() {
    let device = gpu();
    let error = device.run::<()>(|| panic!("Out of Memory")).unwrap_err();
    assert!(
        error.cause().contains("Out of Memory")
            && error.remedy().contains("--resume")
            && !error.is_bad_input()
    );
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    use naga::back::{hlsl, msl, spv};
    let (mlp, outside) = (
        Case::random(1, 4, &[128, 128], Squareplus, 0).mlp,
        (-1f32).to_bits(),
    );
    assert!(tile_quads(&mlp) > 0);
    let bare = Mlp {
        statics: 0,
        globals: 0,
        linear: false,
        activation: Relu,
        hidden: Vec::new(),
        ..mlp.clone()
    };
    let networks = [(mlp, true), (bare, false)]
        .into_iter()
        .flat_map(|(mlp, keep)| {
            [
                Shader::Forward {
                    mlp: mlp.clone(),
                    outside,
                    keep,
                },
                Shader::Backward { mlp, outside, keep },
            ]
        });
    for shader in networks.chain([
        Shader::Gather {
            channels: 3,
            outside,
        },
        Shader::SumSlots,
        Shader::Mix,
    ]) {
        let text = shader.text();
        let module = naga::front::wgsl::parse_str(&text)
            .unwrap_or_else(|error| panic!("{}", error.emit_to_string(&text)));
        let info = naga::valid::Validator::new(
            naga::valid::ValidationFlags::all(),
            naga::valid::Capabilities::empty(),
        )
        .validate(&module)
        .unwrap();
        assert!(
            !spv::write_vec(&module, &info, &spv::Options::default(), None)
                .unwrap()
                .is_empty()
        );
        let metal = msl::write_string(
            &module,
            &info,
            &msl::Options {
                lang_version: (2, 1),
                ..Default::default()
            },
            &Default::default(),
        )
        .unwrap();
        assert!(metal.0.contains("kernel void") && metal.1.entry_point_names[0].is_ok());
        let mut direct3d = String::new();
        hlsl::Writer::new(&mut direct3d, &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        assert!(direct3d.contains("[numthreads(64, 1, 1)]"));
    }
}

#[test]
fn the_kernels_agree_on_layers_too_wide_for_a_tile() {
    let case = Case::random(41, 3, &[1024], Squareplus, 6);
    assert_eq!(tile_quads(&case.mlp), 0);
    assert_agreement(&case, &crate::testing::devices());
}
