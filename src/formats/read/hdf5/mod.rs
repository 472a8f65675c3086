//! HDF5 in the layouts of PDEBench and The Well. These files can be larger than memory, so they are read a frame
//! at a time, and only the trajectories and nodes in use are kept.

mod pdebench;
mod well;

use super::{
    failure::{self as reading, damaged},
    limits::{MAX_VALUES, claimed_compressed_len},
    request::Request,
    shape::lattice,
};
use crate::data::Source;
use crate::{
    Error, Result,
    data::{
        Quantity, Record, Schema,
        select::{find, subsample},
    },
};
use hdf5_reader::{
    Dataset, Datatype, FilterRegistry, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem,
};
use std::{path::Path, sync::Arc};

const LZF_FILTER: u16 = 32000;

/// A quantity on the grid: `[trajectory], [time], space…, components…`.
struct Field {
    name: String,
    /// One for all trajectories, or one for each.
    datasets: Vec<Dataset>,
    has_trajectory_axis: bool,
    has_time_axis: bool,
}

/// What a layout found in a file.
struct Contents {
    format: &'static str,
    trajectories: usize,
    /// Shared, or one list per trajectory.
    times: Vec<Vec<f64>>,
    /// In the order of the fields' axes.
    axes: Vec<(Quantity, Vec<f64>)>,
    periods: Vec<f64>,
    fields: Vec<Field>,
    /// Each shared, or one value per trajectory.
    parameters: Vec<(String, Vec<f64>)>,
    left_out: Vec<String>,
}

struct File {
    hdf5: Hdf5File,
    bytes: u64,
}

pub fn failure(error: hdf5_reader::error::Error) -> Error {
    damaged(error)
}

pub fn open(path: &Path) -> Result<Hdf5File> {
    let mut filters = FilterRegistry::new();
    filters.register(
        LZF_FILTER,
        Box::new(|filter, data, _| {
            // The third setting is the chunk's size. LZF expands by less than 100 times.
            let size = filter
                .client_data
                .get(2)
                .map_or(usize::MAX, |&size| size as usize)
                .min(100 * data.len());
            lzf::decompress(data, size)
                .map_err(|error| std::io::Error::other(error.to_string()).into())
        }),
    );
    Hdf5File::open_with_options(path, OpenOptions::default().with_filter_registry(filters))
        .map_err(failure)
}

/// `None` if the file has neither layout; it may be NetCDF 4 then.
pub fn read(path: &Path, request: &Request<'_>) -> Result<Option<Source>> {
    let file = File {
        hdf5: open(path)?,
        bytes: reading::open(path)?.1,
    };
    let contents = if file.hdf5.group("dimensions").is_ok() {
        Some(well::contents(&file)?)
    } else {
        pdebench::contents(&file)?
    };
    contents
        .map(|contents| file.source(contents, request))
        .transpose()
}

impl File {
    fn dataset(&self, name: &str) -> Result<Dataset> {
        self.hdf5
            .dataset(name)
            .map_err(|error| damaged(format!("{name}: {error}")))
    }

    /// All of a small dataset.
    fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.slice(&self.dataset(name)?, &[])
    }

    /// The part of `dataset` at these leading indices.
    fn slice(&self, dataset: &Dataset, leading: &[usize]) -> Result<Vec<f64>> {
        fn typed<T: H5Type>(
            dataset: &Dataset,
            leading: &[usize],
            widen: fn(&T) -> f64,
        ) -> Result<Vec<f64>> {
            let mut selection = SliceInfo::all(dataset.ndim());
            selection
                .selections
                .iter_mut()
                .zip(leading)
                .for_each(|(axis, &index)| *axis = SliceInfoElem::Index(index as u64));
            let values = if leading.is_empty() {
                dataset.read_array::<T>()
            } else {
                dataset.read_slice::<T>(&selection)
            };
            Ok(values
                .map_err(|error| damaged(format!("{}: {error}", dataset.name())))?
                .iter()
                .map(widen)
                .collect())
        }
        claimed_compressed_len(
            &shape(dataset)[leading.len().min(dataset.ndim())..],
            self.bytes,
        )?;
        match dataset.dtype() {
            Datatype::FloatingPoint { size: 4, .. } => {
                typed::<f32>(dataset, leading, |&x| x.into())
            }
            Datatype::FloatingPoint { size: 8, .. } => typed::<f64>(dataset, leading, |&x| x),
            Datatype::FixedPoint {
                size: 4,
                signed: true,
                ..
            } => typed::<i32>(dataset, leading, |&x| x.into()),
            Datatype::FixedPoint {
                size: 8,
                signed: true,
                ..
            } => typed::<i64>(dataset, leading, |&x| x as f64),
            _ => Err(Error::input(
                format!("{} is not of 32- or 64-bit numbers", dataset.name()),
                "save it as float32, or leave it out with --var",
            )),
        }
    }

    fn source(&self, mut contents: Contents, request: &Request<'_>) -> Result<Source> {
        let (options, dims) = (request.options, contents.axes.len());
        let sides: Vec<usize> = contents.axes.iter().map(|axis| axis.1.len()).collect();
        if !(1..=3).contains(&dims)
            || claimed_compressed_len(&sides, self.bytes)? == 0
            || contents.times.iter().any(Vec::is_empty)
        {
            return Err(damaged(format!(
                "its grid has the shape {sides:?}, or there are no times"
            )));
        }
        let (mut changing, mut fixed): (Vec<Field>, Vec<Field>) =
            std::mem::take(&mut contents.fields)
                .into_iter()
                .partition(|field| field.has_time_axis);
        for (fields, wanted, what) in [
            (&mut changing, &options.var, "variable"),
            (&mut fixed, &options.statics, "static field"),
        ] {
            if let Some(wanted) = wanted {
                let take = |name: &String| {
                    find(
                        &fields
                            .iter()
                            .map(|field| Quantity::new(&field.name, ""))
                            .collect::<Vec<_>>(),
                        name,
                        what,
                    )
                    .map(|index| fields.remove(index))
                };
                *fields = wanted.iter().map(take).collect::<Result<_>>()?;
            }
        }
        let quantities = |fields: &[Field]| {
            fields
                .iter()
                .map(|field| field.quantities(&sides, &contents.axes, self.bytes))
                .collect::<Result<Vec<_>>>()
                .map(|lists| lists.concat())
        };
        // Positions are x, y, z even where the arrays run y, x.
        let order: Vec<usize> = if contents.axes[dims - 1].0.name == "x" {
            (0..dims).rev().collect()
        } else {
            (0..dims).collect()
        };
        let schema = Schema {
            channels: quantities(&changing)?,
            statics: quantities(&fixed)?,
            axes: order
                .iter()
                .map(|&axis| contents.axes[axis].0.clone())
                .collect(),
            periods: order
                .iter()
                .filter_map(|&axis| contents.periods.get(axis))
                .copied()
                .collect(),
            parameters: contents
                .parameters
                .iter()
                .map(|(name, _)| Quantity::new(name, ""))
                .collect(),
            ..Schema::default()
        };
        if schema.channels.is_empty() {
            return Err(Error::input(
                "it has no field that changes in time",
                "use a file with time-dependent fields",
            ));
        }

        let (all_nodes, mut grid) = lattice(contents.axes.clone(), &order);
        let count = options
            .nodes
            .filter(|&count| count > 0 && options.pick.as_deref() != Some("density"))
            .unwrap_or(usize::MAX);
        let kept = subsample(&vec![1.0; all_nodes.len()], count);
        grid.nodes = (0..all_nodes.len())
            .map(|cell| kept.binary_search(&cell).ok())
            .collect();
        let nodes = Arc::new(all_nodes.select(kept.iter().copied()));

        let total = request.first_trajectories(contents.trajectories);
        let sizes = (total >= 3).then(|| options.part_sizes(total));
        let part_of = |index: usize| {
            sizes.map(|[train, val, _]| {
                usize::from(index >= train) + usize::from(index >= train + val)
            })
        };
        let parts = sizes.map(|sizes| {
            std::array::from_fn(|part| if request.wants(part) { sizes[part] } else { 0 })
        });
        let shape = [
            parts.map_or(total, |parts| parts.iter().sum()),
            contents.times[0].len(),
            nodes.len(),
            schema.channels.len(),
        ];
        if shape.iter().map(|&size| size as f64).product::<f64>() > MAX_VALUES as f64 {
            return Err(Error::input(
                format!(
                    "{shape:?} trajectories, frames, nodes and channels are more than {MAX_VALUES} values"
                ),
                "read a part of it with --nodes, --trajectories or --var",
            ));
        }
        claimed_compressed_len(&shape, self.bytes)?;
        let mut source = Source {
            schema,
            grid: Some(grid),
            parts,
            variables_chosen: true,
            self_contained: true,
            ..Source::default()
        };
        for index in
            (0..total).filter(|&index| part_of(index).is_none_or(|part| request.wants(part)))
        {
            let times = contents.times[index % contents.times.len()].clone();
            let frames = (0..times.len())
                .map(|frame| self.frame(&changing, [index, frame], &sides, &kept))
                .collect::<Result<Vec<_>>>()?;
            let mut record = Record::new(
                times,
                nodes.clone(),
                source.schema.channels.len(),
                frames.concat(),
            );
            record.statics = self.frame(&fixed, [index, 0], &sides, &kept)?;
            record.parameters = contents
                .parameters
                .iter()
                .map(|(_, values)| values[index % values.len()] as f32)
                .collect();
            source.records.push(record);
        }
        source.notes.format = contents.format.into();
        if options.periodic.is_none() && contents.periods.iter().any(|&period| period > 0.0) {
            source.notes.guess(
                format!(
                    "the boundary conditions give the periods {:?}",
                    contents.periods
                ),
                "--periodic",
            );
        }
        source
            .notes
            .warnings
            .extend((!contents.left_out.is_empty()).then(|| {
                format!(
                    "scalars that change in time are not used: {}",
                    contents.left_out.join(", ")
                )
            }));
        Ok(source)
    }

    /// `[kept nodes, components of all fields]`
    fn frame(
        &self,
        fields: &[Field],
        [trajectory, frame]: [usize; 2],
        sides: &[usize],
        kept: &[usize],
    ) -> Result<Vec<f32>> {
        let mut tables = Vec::new();
        for field in fields {
            let dataset = &field.datasets[trajectory % field.datasets.len()];
            let leading: Vec<usize> = field
                .has_trajectory_axis
                .then_some(trajectory)
                .into_iter()
                .chain(field.has_time_axis.then_some(frame))
                .collect();
            let own = shape(dataset).split_off(leading.len().min(dataset.ndim()));
            if own != shape(&field.datasets[0])[leading.len()..] {
                return Err(damaged(format!(
                    "{} changes its shape between trajectories",
                    field.name
                )));
            }
            // A field that is constant along an axis is stored with length 1 there.
            let place = |cell: usize| {
                (0..sides.len()).fold(0, |place, axis| {
                    place * own[axis]
                        + cell / sides[axis + 1..].iter().product::<usize>()
                            % sides[axis]
                            % own[axis]
                })
            };
            let (values, width) = (
                self.slice(dataset, &leading)?,
                own[sides.len()..].iter().product::<usize>(),
            );
            tables.push((
                kept.iter()
                    .flat_map(|&cell| &values[place(cell) * width..][..width])
                    .map(|&value| value as f32)
                    .collect::<Vec<f32>>(),
                width,
            ));
        }
        Ok((0..kept.len())
            .flat_map(|node| {
                tables
                    .iter()
                    .flat_map(move |(table, width)| &table[node * width..][..*width])
            })
            .copied()
            .collect())
    }
}

fn shape(dataset: &Dataset) -> Vec<usize> {
    dataset.shape().iter().map(|&size| size as usize).collect()
}

impl Field {
    /// One per component, named after the axes for vectors and tensors.
    fn quantities(
        &self,
        sides: &[usize],
        axes: &[(Quantity, Vec<f64>)],
        bytes: u64,
    ) -> Result<Vec<Quantity>> {
        let (shape, leading) = (
            shape(&self.datasets[0]),
            usize::from(self.has_trajectory_axis) + usize::from(self.has_time_axis),
        );
        let space = shape.get(leading..leading + sides.len()).filter(|own| {
            own.iter()
                .zip(sides)
                .all(|(own, side)| own == side || *own == 1)
        });
        space.ok_or_else(|| {
            damaged(format!(
                "{} has the shape {shape:?}, and the grid {sides:?}",
                self.name
            ))
        })?;
        claimed_compressed_len(&shape[leading..], bytes)?;
        let label = |size: usize, index: usize| {
            if size == axes.len() && self.name != "data" {
                axes[index].0.name.clone()
            } else {
                index.to_string()
            }
        };
        let extend = |names: Vec<String>, &size: &usize| {
            names
                .iter()
                .flat_map(|name| {
                    (0..size).map(move |index| format!("{name}_{}", label(size, index)))
                })
                .collect()
        };
        Ok(shape[leading + sides.len()..]
            .iter()
            .fold(vec![self.name.clone()], extend)
            .into_iter()
            .map(|name| Quantity::new(name, ""))
            .collect())
    }
}
