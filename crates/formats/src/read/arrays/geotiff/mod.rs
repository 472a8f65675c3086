//! GeoTIFF and plain TIFF: a file per time, or one file with a band or a page per time.

mod bands;
mod imagej;
mod raster;

use super::{
    array::counting,
    plan::{Dim, Field, Plan, Positions},
    stored::{Sink, Stored},
};
use crate::read::{
    dates,
    file_times::times_in_names,
    limits::claimed_len,
    listing::stem,
    mask_flag::MaskFlag,
    request::Request,
    roles::{Role, role, words},
    shape::lattice,
};
use fieldcast_records::{Error, Nodes, Notes, Quantity, Result, Source, TimeAxis, select::find};
use imagej::Stack;
use raster::{Placement, Raster};
use std::{cell::RefCell, path::PathBuf, sync::Arc};

pub const ENDINGS: &[&str] = &["tif", "tiff"];

pub fn is_tiff(head: &[u8]) -> bool {
    matches!(
        head,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]
    )
}

/// One band of one raster: a channel at a time.
struct Layer {
    raster: usize,
    band: usize,
    time: f64,
    channel: Quantity,
}

pub fn read(paths: &[PathBuf], request: &Request<'_>) -> Result<Source> {
    MaskFlag::refuse(request.options, "rasters")?;
    let mut rasters = Vec::new();
    for path in paths {
        rasters.extend(raster::pages(path, request.rules()).map_err(|error| error.in_file(path))?);
    }
    check_one_grid(&rasters)?;
    let placement = &rasters[0].placement;

    let mut notes = Notes::default();
    let (layers, time) = layers(&rasters, request, &mut notes)?;
    let mut times: Vec<f64> = layers.iter().map(|layer| layer.time).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();

    let reader = Reader {
        rasters: &rasters,
        last: RefCell::default(),
    };
    let mut arrays = Vec::new();
    for channel in channels(&layers, request, &mut notes)? {
        let frames = frames_of(&channel, &layers, &times, &rasters)?;
        let shape = vec![times.len(), placement.width * placement.height];
        let reader = &reader;
        let mut array = Stored::new(&channel.name.replace('/', "_"), shape, move |sink| {
            reader.stream(&frames, sink)
        });
        array.unit = channel.unit;
        arrays.push(array);
    }
    let field = |array| {
        let layout = vec![
            (Dim::Time, times.len()),
            (Dim::Space, placement.width * placement.height),
        ];
        Field::named(array, layout)
    };

    let plan = Plan {
        fields: arrays.iter().map(field).collect(),
        positions: positions(placement, &mut notes)?,
        times,
        time,
        statics: Vec::new(),
        mask: None,
        parameters: None,
    };
    let mut source = plan.into_source(request)?;
    notes.format = "GeoTIFF".into();
    source.notes = notes;
    source.variables_chosen = true;
    source.self_contained = false;
    Ok(source)
}

fn check_one_grid(rasters: &[Raster<'_>]) -> Result<()> {
    let first = &rasters[0];
    let is_alike = |raster: &Raster<'_>| {
        let (ours, theirs) = (&first.placement, &raster.placement);
        let is_near = |([a, b, start], [c, d, other]): ([f64; 3], [f64; 3])| {
            let drift = (a - c).abs() * ours.width as f64 + (b - d).abs() * ours.height as f64;
            drift + (start - other).abs() <= 0.01 * a.hypot(b)
        };
        // A later page of a stack need not repeat where it is.
        let is_placed_alike = match (ours.affine, theirs.affine) {
            (Some(ours), Some(theirs)) => ours.into_iter().zip(theirs).all(is_near),
            (ours, theirs) => ours == theirs || raster.path == first.path,
        };
        (ours.width, ours.height) == (theirs.width, theirs.height) && is_placed_alike
    };
    match rasters.iter().find(|raster| !is_alike(raster)) {
        None => Ok(()),
        Some(other) => Err(Error::input(
            format!("its grid differs from that of {}", first.path.display()),
            "put all on one grid with gdalwarp's -te and -ts, or move it out of the folder",
        )
        .in_file(other.path)),
    }
}

/// Which time and which channel each band is.
fn layers(
    rasters: &[Raster<'_>],
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<(Vec<Layer>, TimeAxis)> {
    let is_one_file = rasters.iter().all(|raster| raster.path == rasters[0].path);
    if let Some(stack) = &rasters[0].stack
        && is_one_file
        && rasters.len() > 1
    {
        return stack_layers(stack, rasters, notes);
    }

    let mut layers = Vec::new();
    let mut descriptions = Vec::new();
    for (index, raster) in rasters.iter().enumerate() {
        for (band, own) in raster.bands.iter().enumerate() {
            let channel = Quantity::new(&own.description, &own.unit);
            layers.push(Layer {
                raster: index,
                band,
                time: 0.0,
                channel,
            });
            descriptions.push(own.description.clone());
        }
    }

    let described =
        times_in_names(&descriptions, request).filter(|(_, axis)| axis.epoch().is_some());
    if described.is_some() || rasters.len() == 1 {
        let (times, axis) = match described {
            Some(dated) => dated,
            None => undated_bands(&descriptions, notes)?,
        };
        let names = without_times(&descriptions, axis.epoch().is_some());
        for ((layer, time), name) in layers.iter_mut().zip(times).zip(names) {
            layer.time = time;
            layer.channel.name = name;
        }
        return Ok((layers, axis));
    }

    let stems: Vec<String> = rasters.iter().map(|raster| stem(raster.path)).collect();
    let (times, axis) = raster_times(rasters, &stems, request, notes)?;
    let names = without_times(&stems, axis.epoch().is_some());
    for layer in &mut layers {
        layer.time = times[layer.raster];
        let name = &names[layer.raster];
        if layer.channel.name.is_empty() {
            layer.channel.name = match rasters[layer.raster].bands.len() {
                1 => name.clone(),
                _ => format!("{name}_{}", layer.band + 1),
            };
        }
    }
    Ok((layers, axis))
}

/// The pages of a frame's channels follow each other.
fn stack_layers(
    stack: &Stack,
    pages: &[Raster<'_>],
    notes: &mut Notes,
) -> Result<(Vec<Layer>, TimeAxis)> {
    let channels = stack.channels(pages.len())?;
    let (interval, axis) = stack.interval().unwrap_or_else(|| {
        notes.warn("the stack has no frame interval, so its frames are one time unit apart");
        (1.0, TimeAxis::default())
    });

    let mut layers = Vec::new();
    for (page, raster) in pages.iter().enumerate() {
        let bands = raster.bands.len();
        layers.extend((0..bands).map(|band| Layer {
            raster: page,
            band,
            time: (page / channels) as f64 * interval,
            channel: Quantity::new(
                format!("channel_{}", page % channels * bands + band + 1),
                "",
            ),
        }));
    }
    Ok((layers, axis))
}

/// The bands of a lone raster can only be its frames.
fn undated_bands(descriptions: &[String], notes: &mut Notes) -> Result<(Vec<f64>, TimeAxis)> {
    let names = without_times(descriptions, false);
    if names.len() == 1 || names.iter().any(|name| *name != names[0]) {
        return Err(Error::input(
            "it is a raster of a single time, which is not a whole data set",
            "give a folder with a raster for each time, named with its date",
        ));
    }
    notes.warn("the bands have no dates, and are read as frames one time unit apart");
    Ok((counting(names.len()), TimeAxis::default()))
}

fn raster_times(
    rasters: &[Raster<'_>],
    stems: &[String],
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<(Vec<f64>, TimeAxis)> {
    let remedy = "a date in each file's name";
    if let Some(named) = times_in_names(stems, request) {
        notes.guess("each file's time is in its name", remedy);
        return Ok(named);
    }

    // The tag reads 2021:03:30 06:00:00, and may only say when the file was written.
    let tagged = rasters
        .iter()
        .map(|raster| dates::seconds(&raster.date.replacen(':', "-", 2), true));
    let tagged: Option<Vec<f64>> = tagged.collect();
    if let Some(seconds) = tagged.filter(|seconds| seconds.is_sorted_by(|a, b| a + 60.0 <= *b)) {
        notes.warn("the times are those of the rasters' DateTime tags");
        return Ok((seconds, TimeAxis::unix()));
    }
    if rasters.iter().any(|raster| raster.path != rasters[0].path) {
        return Err(Error::input(
            "its rasters have no times",
            format!("put {remedy}"),
        ));
    }
    notes.warn("the pages have no dates, and are read as frames one time unit apart");
    Ok((counting(rasters.len()), TimeAxis::default()))
}

/// What is left of each name to tell its quantity: `t2m` of `t2m_2021-03-30`.
fn without_times(names: &[String], is_dated: bool) -> Vec<String> {
    let name = |name: &String| {
        let mut words = words(name);
        let is_time = |word: &String| {
            let mut runs = dates::runs(word);
            dates::is_digits(word) || runs.any(|run| run.len() >= 4 && dates::is_digits(run))
        };
        let letters = |word: &String| word.replace(|letter: char| letter.is_ascii_digit(), "");
        for word in words.iter_mut().filter(|word| !is_dated || is_time(word)) {
            *word = letters(word);
            // The `A` of A2021089, or the `T` of 20210330T06.
            if is_dated && word.len() <= 2 {
                word.clear();
            }
        }
        words.retain(|word| !(word.is_empty() || (is_dated && is_clock_word(word))));
        if words.is_empty() {
            "value".into()
        } else {
            words.join("_")
        }
    };
    names.iter().map(name).collect()
}

/// The `30t06`, `06z` or `Mar` of a date in a name.
fn is_clock_word(word: &str) -> bool {
    let is_part = |run: &str| dates::is_digits(run) || ["t", "z", "h", "utc"].contains(&run);
    let starts_with_digit = word.starts_with(|letter: char| letter.is_ascii_digit());
    (starts_with_digit && dates::runs(word).all(is_part)) || dates::month_number(word).is_some()
}

/// Those of `--var`, or else all but flags and masks.
fn channels(layers: &[Layer], request: &Request<'_>, notes: &mut Notes) -> Result<Vec<Quantity>> {
    const MOST_CHANNELS: usize = 64;
    let mut all: Vec<Quantity> = Vec::new();
    for layer in layers {
        if all.iter().all(|known| known.name != layer.channel.name) {
            all.push(layer.channel.clone());
        }
    }
    if let Some(wanted) = &request.options.var {
        return wanted
            .iter()
            .map(|name| Ok(all[find(&all, name, "variable")?].clone()))
            .collect();
    }
    if all.len() > MOST_CHANNELS || (all.len() == layers.len() && all.len() > 2) {
        return Err(Error::input(
            format!(
                "its rasters seem to be of {} different quantities, such as {}",
                all.len(),
                Quantity::list(&all[..2])
            ),
            "name the files alike but for their dates, or pick quantities with --var",
        ));
    }

    let is_aside =
        |channel: &Quantity| matches!(role(&channel.name), Some(Role::Flag | Role::Mask));
    let (aside, fields): (Vec<_>, Vec<_>) = all.into_iter().partition(is_aside);
    if fields.is_empty() {
        return Ok(aside);
    }
    if !aside.is_empty() {
        let guess = format!(
            "forecasting {}, and not {}",
            Quantity::list(&fields),
            Quantity::list(&aside)
        );
        notes.guess(guess, "--var");
    }
    Ok(fields)
}

/// The channel's layer at each time, if it has one.
fn frames_of<'a>(
    channel: &Quantity,
    layers: &'a [Layer],
    times: &[f64],
    rasters: &[Raster<'_>],
) -> Result<Vec<Option<&'a Layer>>> {
    let mut frames = vec![None; times.len()];
    for layer in layers
        .iter()
        .filter(|layer| layer.channel.name == channel.name)
    {
        let frame = times.partition_point(|&time| time < layer.time);
        if let Some(other) = frames[frame].replace(layer) {
            let other = rasters[other.raster].path.display();
            return Err(Error::input(
                format!("it has {} at the same time as {other}", channel.name),
                "give each raster a time of its own in its name, or join tiles with gdal_merge",
            )
            .in_file(rasters[layer.raster].path));
        }
    }
    Ok(frames)
}

/// Reads bands, and keeps the last raster's: in a stack, all frames are in one.
struct Reader<'a> {
    rasters: &'a [Raster<'a>],
    last: RefCell<Option<(usize, Vec<Vec<f64>>)>>,
}

impl Reader<'_> {
    fn stream(&self, frames: &[Option<&Layer>], sink: Sink<'_>) -> Result<()> {
        let Placement { width, height, .. } = self.rasters[0].placement;
        for frame in frames {
            let Some(layer) = frame else {
                sink(&vec![f64::NAN; width * height]);
                continue;
            };
            let raster = &self.rasters[layer.raster];
            let bands = match self.last.take() {
                Some((index, bands)) if index == layer.raster => bands,
                _ => raster.read().map_err(|error| error.in_file(raster.path))?,
            };
            sink(&bands[layer.band]);
            self.last.replace(Some((layer.raster, bands)));
        }
        Ok(())
    }
}

fn positions(placement: &Placement, notes: &mut Notes) -> Result<Positions> {
    let Placement { width, height, .. } = *placement;
    // A pixel's position and its place in the grid take as much as ten values.
    claimed_len(&[10, height, width], u64::MAX, 1.0).map_err(|error| {
        Error::input(error.cause(), "make it smaller with gdalwarp's -ts or -te")
    })?;
    let axes = match placement {
        Placement { affine: None, .. } => [("x", "pixel"), ("y", "pixel")],
        Placement {
            is_geographic: true,
            ..
        } => [("lon", "degrees_east"), ("lat", "degrees_north")],
        Placement { unit, .. } => [("x", unit.as_str()), ("y", unit.as_str())],
    };
    let axes = axes.map(|(name, unit)| Quantity::new(name, unit));
    let [x, y] = placement.affine.unwrap_or_else(|| {
        notes.guess(
            "the rasters do not say where they are, so pixels are counted",
            "gdal_translate -a_ullr",
        );
        [[1.0, 0.0, 0.5], [0.0, -1.0, height as f64 - 0.5]]
    });
    let at = |[across, down, start]: [f64; 3], column: usize, row: usize| {
        start + across * column as f64 + down * row as f64
    };

    let is_rotated = x[1] != 0.0 || y[0] != 0.0;
    let (nodes, grid) = if is_rotated {
        let centre = |cell: usize| [x, y].map(|axis| at(axis, cell % width, cell / width));
        (
            Nodes::new(2, (0..width * height).flat_map(centre).collect()),
            None,
        )
    } else {
        let rows = (
            axes[1].clone(),
            (0..height).map(|row| at(y, 0, row)).collect(),
        );
        let columns = (
            axes[0].clone(),
            (0..width).map(|column| at(x, column, 0)).collect(),
        );
        let (nodes, grid) = lattice(vec![rows, columns], &[1, 0]);
        (nodes, Some(grid))
    };
    Ok(Positions {
        axes: axes.into(),
        geographic: placement.is_geographic && placement.affine.is_some(),
        nodes: vec![Arc::new(nodes)],
        grid,
    })
}
