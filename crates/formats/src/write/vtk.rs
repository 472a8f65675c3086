//! A series for ParaView: a `.pvd` index, and a folder with one `.vtu` per trajectory and time.

use super::{
    fields::{Block, Fields},
    text::escaped,
};
use fieldcast_records::{Grid, Result, files};
use std::{
    fmt::Display,
    io::{self, Write},
    path::Path,
};

/// Cells of one kind.
struct Cells {
    /// VTK's number for the kind.
    kind: u8,
    corners: usize,
    /// `[cells, corners]`
    nodes: Vec<usize>,
}

pub fn write(path: &Path, fields: &Fields<'_>) -> Result<()> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    // Trajectories that overlap in time are parts of one scene. Windows follow each other.
    let times = fields.blocks.iter().flat_map(|block| block.times);
    let overlap = !times.is_sorted_by(|a, b| a < b);

    let mut index = opening("Collection");
    if let Some(stages) = fields.stages_text() {
        index += &format!("<!-- stages: {stages} -->\n");
    }
    for (trajectory, block) in fields.blocks.iter().enumerate() {
        let part = if overlap { trajectory } else { 0 };
        let cells = Cells::of(fields.grid, block.nodes.len());

        for (time, value) in block.times.iter().enumerate() {
            let name = format!("{stem}_frames/{trajectory:04}_{time:04}.vtu");
            files::write_with(&path.with_file_name(&name), |file| {
                write_frame(file, fields, block, &cells, time)
            })?;
            let name = escaped(&name);
            index += &format!("<DataSet timestep=\"{value}\" part=\"{part}\" file=\"{name}\"/>\n");
        }
    }
    index += "</Collection>\n</VTKFile>\n";
    files::write(path, index.as_bytes())
}

fn opening(kind: &str) -> String {
    format!("<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"0.1\">\n<{kind}>\n")
}

impl Cells {
    /// The quads of a 2-D grid that is mostly filled, or else one vertex per node.
    fn of(grid: Option<&Grid>, nodes: usize) -> Self {
        let quads = grid.filter(|grid| grid.dims.len() == 2).map(Self::quads);
        match quads {
            Some(quads) if 2 * quads.count() >= nodes => quads,
            _ => Self {
                kind: 1,
                corners: 1,
                nodes: (0..nodes).collect(),
            },
        }
    }

    fn quads(grid: &Grid) -> Self {
        let rows: Vec<&[Option<usize>]> = grid.nodes.chunks(grid.dims[1].1).collect();
        let mut nodes = Vec::new();
        for pair in rows.windows(2) {
            for (lower, upper) in pair[0].windows(2).zip(pair[1].windows(2)) {
                let corners = [lower[0], lower[1], upper[1], upper[0]];
                if corners.iter().all(Option::is_some) {
                    nodes.extend(corners.into_iter().flatten());
                }
            }
        }
        Self {
            kind: 9,
            corners: 4,
            nodes,
        }
    }

    fn count(&self) -> usize {
        self.nodes.len() / self.corners
    }
}

fn write_frame(
    file: &mut impl Write,
    fields: &Fields<'_>,
    block: &Block<'_>,
    cells: &Cells,
    time: usize,
) -> io::Result<()> {
    let nodes = block.nodes.len();
    let count = cells.count();
    write!(file, "{}", opening("UnstructuredGrid"))?;
    writeln!(
        file,
        r#"<Piece NumberOfPoints="{nodes}" NumberOfCells="{count}">"#
    )?;

    let in_3d = |position: &[f64]| [0, 1, 2].map(|axis| position.get(axis).copied().unwrap_or(0.0));
    let points = block.nodes.iter().flat_map(in_3d);
    writeln!(file, "<Points>")?;
    write_array(file, r#"type="Float64" NumberOfComponents="3""#, points)?;
    writeln!(file, "</Points>")?;

    let ends = (1..=count).map(|cell| cell * cells.corners);
    let kinds = std::iter::repeat_n(cells.kind, count);
    writeln!(file, "<Cells>")?;
    write_array(file, r#"type="Int64" Name="connectivity""#, &cells.nodes)?;
    write_array(file, r#"type="Int64" Name="offsets""#, ends)?;
    write_array(file, r#"type="UInt8" Name="types""#, kinds)?;
    writeln!(file, "</Cells>")?;

    writeln!(file, "<PointData>")?;
    for (name, column) in fields.columns() {
        let attributes = format!(r#"type="Float32" Name="{}""#, escaped(&name));
        let values = (0..nodes).map(|node| block.value(column, time, node));
        write_array(file, &attributes, values)?;
    }
    writeln!(file, "</PointData>")?;
    writeln!(file, "</Piece>\n</UnstructuredGrid>\n</VTKFile>")
}

fn write_array(
    file: &mut impl Write,
    attributes: &str,
    values: impl IntoIterator<Item = impl Display>,
) -> io::Result<()> {
    writeln!(file, "<DataArray {attributes} format=\"ascii\">")?;
    for value in values {
        write!(file, "{value} ")?;
    }
    writeln!(file, "\n</DataArray>")
}
