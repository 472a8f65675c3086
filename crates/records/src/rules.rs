//! The inferences in reading that can be turned off, so that a stored run reads its data as it did
//! when it was trained.

/// All are on by default.
#[derive(Clone, Copy, Debug)]
pub struct ReadingRules {
    // Values and channels
    /// A variable that looks like a mask of a field is applied without `--mask`.
    pub finds_masks: bool,
    /// Arrays that are compressed by gathering (CF 8.2) are spread out over their grid.
    pub expands_gathered_arrays: bool,
    /// An ensemble's members and a model's dated runs are trajectories, also across files.
    pub separates_members: bool,
    /// ERA5's releases along `expver` fill each other's gaps.
    pub merges_releases: bool,
    /// Channels are named after levels that are words, or that have a file each.
    pub names_levels: bool,
    /// Any column that tells kinds of rows apart gives channels, whatever its name.
    pub splits_rows_by_kind: bool,
    /// A running sum in GRIB becomes the amount of each interval.
    pub differences_sums: bool,
    /// A raster has its stored counts, the scale of its `.aux.xml`, and ImageJ's channels and units.
    pub calibrates_rasters: bool,
    /// Cell arrays and complex NumPy arrays are read, and an imaginary part of mere rounding is not.
    pub unpacks_arrays: bool,

    // Times
    /// The time is chosen by all clues, and may be pieced together from several variables.
    pub weighs_time_clues: bool,
    /// Zarr's `datetime64` is read, and times such as months since a date become dates.
    pub decodes_more_dates: bool,
    /// No trajectory runs across a long pause in its record.
    pub cuts_at_gaps: bool,
    /// Of a table's `TimeStep` and `Time`, the latter is the time, whichever comes first.
    pub prefers_time_to_step: bool,

    // Places
    /// Coordinates are found anew, not named by the stored run, and a list of places needs some.
    pub searches_for_coordinates: bool,
    /// Angles on a sphere that are in radians become longitude and latitude in degrees.
    pub converts_radians: bool,
    /// Positions that differ only by rounding are one node.
    pub forgives_rounded_positions: bool,
    /// Sensors move if most places occur once.
    pub finds_moving_sensors: bool,
    /// `--nodes` may pick among a file's nodes before `--channels` has dropped any values.
    pub thins_before_channels: bool,
    /// Arrays lie at `x_input` and the like, or on py-pde's grid, where their cells were counted.
    pub places_more_arrays: bool,

    // Folders
    /// Compressed files, files without an ending, meshes, rasters and films count as data.
    pub finds_more_files: bool,
    /// A word such as `train` within the names of files gives their split.
    pub finds_splits_in_names: bool,
    /// Fields that do not change are not channels, and `--static` finds them in their own files.
    pub finds_fixed_fields: bool,
    /// Files that each hold a region or a station are joined as one set of nodes.
    pub joins_by_place: bool,
    /// Files must be comparable to be joined as pieces of one record.
    pub checks_pieces_agree: bool,
}

impl ReadingRules {
    pub const NONE: Self = Self::all(false);

    const fn all(on: bool) -> Self {
        Self {
            finds_masks: on,
            expands_gathered_arrays: on,
            separates_members: on,
            merges_releases: on,
            names_levels: on,
            splits_rows_by_kind: on,
            differences_sums: on,
            calibrates_rasters: on,
            unpacks_arrays: on,
            weighs_time_clues: on,
            decodes_more_dates: on,
            cuts_at_gaps: on,
            prefers_time_to_step: on,
            searches_for_coordinates: on,
            converts_radians: on,
            forgives_rounded_positions: on,
            finds_moving_sensors: on,
            thins_before_channels: on,
            places_more_arrays: on,
            finds_more_files: on,
            finds_splits_in_names: on,
            finds_fixed_fields: on,
            joins_by_place: on,
            checks_pieces_agree: on,
        }
    }
}

impl Default for ReadingRules {
    fn default() -> Self {
        Self::all(true)
    }
}
