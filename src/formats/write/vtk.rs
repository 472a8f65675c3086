//! A series for ParaView: a `.pvd` index, and a folder with one `.vtu` per trajectory and time.

use super::{Block, Fields};
use crate::{Result, files};
use std::{
    fmt::Display,
    io::{self, Write},
    path::Path,
};

const VERTEX: u8 = 1;
const QUAD: u8 = 9;

/// Text that stays text in XML and HTML.
pub fn escaped(text: &str) -> String {
    text.chars()
        .filter(|c| !c.is_control())
        .map(|c| {
            if "<>&\"'".contains(c) {
                format!("&#{};", c as u32)
            } else {
                c.to_string()
            }
        })
        .collect()
}

pub fn write(path: &Path, fields: &Fields<'_>) -> Result<()> {
    let folder = format!(
        "{}_frames",
        path.file_stem().unwrap_or_default().to_string_lossy()
    );
    let mut index = String::from(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n",
    );
    // Trajectories that overlap in time are parts of one scene; windows of one record follow each other.
    let overlap = !fields
        .blocks
        .iter()
        .flat_map(|block| block.times)
        .is_sorted_by(|a, b| a < b);
    for (trajectory, block) in fields.blocks.iter().enumerate() {
        for (time, value) in block.times.iter().enumerate() {
            let name = format!("{folder}/{trajectory:04}_{time:04}.vtu");
            files::write_with(&path.with_file_name("").join(&name), |file| {
                frame(file, fields, block, time)
            })?;
            index += &format!(
                "<DataSet timestep=\"{value}\" part=\"{}\" file=\"{}\"/>\n",
                if overlap { trajectory } else { 0 },
                escaped(&name)
            );
        }
    }
    files::write(path, (index + "</Collection>\n</VTKFile>\n").as_bytes())
}

/// The quads of a 2-D grid, or else one vertex per node.
fn cells(fields: &Fields<'_>, nodes: usize) -> (u8, Vec<Vec<usize>>) {
    let quads = fields.grid.filter(|grid| grid.dims.len() == 2).map(|grid| {
        let width = grid.dims[1].1;
        let corners = (0..grid.nodes.len() - width).filter(|cell| cell % width + 1 < width);
        corners
            .filter_map(|cell| {
                [cell, cell + 1, cell + width + 1, cell + width]
                    .iter()
                    .map(|&corner| grid.nodes[corner])
                    .collect()
            })
            .collect::<Vec<Vec<usize>>>()
    });
    match quads {
        Some(quads) if 2 * quads.len() >= nodes => (QUAD, quads),
        _ => (VERTEX, (0..nodes).map(|node| vec![node]).collect()),
    }
}

fn array(
    file: &mut impl Write,
    attributes: &str,
    values: impl Iterator<Item = impl Display>,
) -> io::Result<()> {
    writeln!(file, "<DataArray {attributes} format=\"ascii\">")?;
    values
        .into_iter()
        .try_for_each(|value| write!(file, "{value} "))?;
    writeln!(file, "\n</DataArray>")
}

fn frame(
    file: &mut impl Write,
    fields: &Fields<'_>,
    block: &Block<'_>,
    time: usize,
) -> io::Result<()> {
    let (nodes, (kind, cells)) = (block.nodes.len(), cells(fields, block.nodes.len()));
    writeln!(
        file,
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"0.1\">\n<UnstructuredGrid>"
    )?;
    writeln!(
        file,
        "<Piece NumberOfPoints=\"{nodes}\" NumberOfCells=\"{}\">\n<Points>",
        cells.len()
    )?;
    let points = block
        .nodes
        .iter()
        .flat_map(|x| (0..3).map(|axis| x.get(axis).copied().unwrap_or(0.0)));
    array(file, "type=\"Float64\" NumberOfComponents=\"3\"", points)?;
    writeln!(file, "</Points>\n<Cells>")?;
    array(
        file,
        "type=\"Int64\" Name=\"connectivity\"",
        cells.iter().flatten(),
    )?;
    array(
        file,
        "type=\"Int64\" Name=\"offsets\"",
        cells
            .iter()
            .zip(1..)
            .map(|(cell, count)| count * cell.len()),
    )?;
    array(
        file,
        "type=\"UInt8\" Name=\"types\"",
        cells.iter().map(|_| kind),
    )?;
    writeln!(file, "</Cells>\n<PointData>")?;
    for column in fields.columns() {
        let values = (0..nodes).map(|node| fields.value(block, &column, time, node));
        array(
            file,
            &format!("type=\"Float32\" Name=\"{}\"", escaped(&column.name)),
            values,
        )?;
    }
    writeln!(
        file,
        "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>"
    )
}
