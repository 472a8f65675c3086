//! VTK and XDMF.

use super::fixture::open_container;
use crate::read::{
    arrays::read,
    testing::{assert_holds_plane, assert_survives_mutations, container, open},
};
use serde_json::json;
use std::fs;

#[test]
fn vtk_files_are_read_however_they_are_encoded() {
    assert_holds_plane(&open_container("meshes", json!({})), 60);
}

#[test]
fn a_field_of_cells_lies_at_their_centres() {
    assert_holds_plane(&open_container("meshes", json!({ "var": ["c"] })), 30);
}

#[test]
fn legacy_files_are_read_in_each_version_and_encoding() {
    assert_holds_plane(&open_container("legacy", json!({})), 60);
    assert_holds_plane(&open_container("legacy", json!({ "var": ["c"] })), 30);
}

/// Of its four points, a probe missed the first, and the second is a copy from another piece.
const PROBED: &str = r#"<VTKFile type="ImageData"><ImageData Origin="1 2 0">
<Piece Extent="0 1 0 1 0 0"><PointData>
<DataArray type="Float32" Name="u">0 -1 310 320</DataArray>
<DataArray type="Int8" Name="vtkValidPointMask">0 1 1 1</DataArray>
<DataArray type="UInt8" Name="vtkGhostType">0 1 0 0</DataArray>
</PointData></Piece></ImageData></VTKFile>"#;

#[test]
fn values_that_vtk_marks_as_void_are_missing() {
    let later = PROBED.replace("310 320", "311 321");
    let files = [("a_0.vti", PROBED), ("a_1.vti", &later)];
    for flags in [json!({}), json!({ "var": ["u"] })] {
        assert_holds_plane(&open(&files, flags).unwrap(), 4);
    }
}

#[test]
fn a_collection_gives_its_files_their_times() {
    let list = r#"<VTKFile type="Collection"><Collection>
        <DataSet timestep="3" file="a.vtu"/><DataSet timestep="2" file="b.vtu"/>
        </Collection></VTKFile>"#;
    let mesh = |frame: usize| fs::read(container(&format!("meshes/heat_{frame}.vtu"))).unwrap();
    let files = [
        ("all.pvd", list.into()),
        ("a.vtu", mesh(3)),
        ("b.vtu", mesh(2)),
    ];
    assert_holds_plane(&open(&files, json!({})).unwrap(), 24);
}

/// A grid of 3 by 2 points whose two times are slabs of one array.
const XDMF: &str = r#"<?xml version="1.0"?><!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<DataItem Name="all" Dimensions="2 6">210 220 230 310 320 330 215 225 235 315 325 335</DataItem>
<Grid Name="mesh"><Topology TopologyType="2DCoRectMesh" Dimensions="2 3"/>
<Geometry GeometryType="ORIGIN_DXDY"><DataItem>2 1</DataItem><DataItem>1 1</DataItem></Geometry></Grid>
<Grid GridType="Collection" CollectionType="Temporal">
<Time TimeType="HyperSlab"><DataItem>0 5 2</DataItem></Time>
<Grid><xi:include xpointer="xpointer(/Xdmf/Domain/Grid[@Name='mesh']/*[self::Topology or self::Geometry])"/>
<Attribute Name="u"><DataItem ItemType="HyperSlab"><DataItem>0 0 1 1 1 6</DataItem>
<DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="all"]</DataItem></DataItem></Attribute></Grid>
<Grid><Topology Reference="/Xdmf/Domain/Grid[1]/Topology"/><Geometry Reference="/Xdmf/Domain/Grid[1]/Geometry"/>
<Attribute Name="u"><DataItem ItemType="HyperSlab"><DataItem>1 0 1 1 1 6</DataItem>
<DataItem Reference="/Xdmf/Domain/DataItem[1]"/></DataItem></Attribute></Grid>
</Grid></Domain></Xdmf>"#;

#[test]
fn xdmf_s_references_and_slabs_are_followed() {
    assert_holds_plane(&open(&[("a.xdmf", XDMF)], json!({})).unwrap(), 12);
}

#[test]
fn changed_meshes_never_panic() {
    assert_survives_mutations("a.xdmf", XDMF.as_bytes(), read);
    for name in ["heat_0.vtu", "heat_1.vti", "heat_3.vtu"] {
        let bytes = fs::read(container("meshes").join(name)).unwrap();
        assert_survives_mutations(name, &bytes, read);
    }
    for name in ["heat_0.vtk", "heat_1.vtk", "heat_3.vtk"] {
        let bytes = fs::read(container("legacy").join(name)).unwrap();
        assert_survives_mutations(name, &bytes, read);
    }
}
