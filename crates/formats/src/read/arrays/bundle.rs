//! Makes a data set of named arrays, whichever container they are in.

use super::{
    complex,
    coordinates::{by_name, collapse_meshes},
    guess::Guesser,
    native::Native,
    stored::Stored,
};
use crate::read::request::Request;
use fieldcast_records::{Notes, Result, Schema, Source};

#[derive(Default)]
pub struct Bundle<'a> {
    pub format: String,
    pub arrays: Vec<Stored<'a>>,
    /// The names of entries that are not arrays of numbers.
    pub skipped: Vec<String>,
    /// The JSON of the names, units and dates that fieldcast wrote beside the arrays.
    pub schema: Option<Vec<u8>>,
    pub is_matlab: bool,
}

impl<'a> Bundle<'a> {
    pub fn new(format: &str, arrays: Vec<Stored<'a>>) -> Self {
        let format = format.into();
        Self {
            format,
            arrays,
            ..Self::default()
        }
    }

    pub fn into_source(mut self, request: &Request<'_>) -> Result<Source> {
        if let Some(index) = self.arrays.iter().position(|array| array.name == "schema") {
            let bytes = self.arrays.remove(index).load()?.values;
            self.schema = Some(bytes.into_iter().map(|byte| byte as u8).collect());
        }
        self.split_complex(request);
        if self.native(request).is_none() {
            collapse_meshes(&mut self.arrays, request)?;
        }
        self.source(request)
            .or_else(|error| self.first_frame(request).ok_or(error))
    }

    fn split_complex(&mut self, request: &Request<'_>) {
        for array in std::mem::take(&mut self.arrays) {
            if !array.is_complex {
                self.arrays.push(array);
            } else if request.rules().unpacks_arrays {
                self.arrays.extend(complex::parts(array));
            } else {
                self.skipped.push(array.name);
            }
        }
    }

    /// For a stored run, arrays that make no record may be the one frame to start from.
    fn first_frame(&self, request: &Request<'_>) -> Option<Source> {
        request.trained().filter(|_| !request.in_folder)?;
        let as_frame = Request {
            in_folder: true,
            ..*request
        };
        let mut source = self.source(&as_frame).ok()?;
        for time in source.times_mut().filter(|time| time.is_nan()) {
            *time = 0.0;
        }
        Some(source)
    }

    fn source(&self, request: &Request<'_>) -> Result<Source> {
        let mut notes = Notes::default();
        let native = self.native(request);
        let is_native = native.is_some();
        let guesser = Guesser {
            arrays: &self.arrays,
            skipped: &self.skipped,
            is_matlab: self.is_matlab,
            request,
        };
        let (plan, tracks) = match native {
            Some(native) => native.plan(&self.arrays)?,
            None => (guesser.plan(&mut notes)?, None),
        };
        let is_asked = |name: &String| by_name(&self.arrays, name).is_ok();
        let are_chosen = request.options.var.iter().flatten().all(is_asked);

        let mut source = plan.into_source(request)?;
        if let Some(tracks) = tracks {
            tracks.place(&mut source);
        }
        source.variables_chosen = are_chosen && !is_native;
        notes.format = match &*self.format {
            ".npz" if is_native => "native .npz".into(),
            format => format.into(),
        };
        notes.absorb(source.notes);
        source.notes = notes;
        self.apply_schema(&mut source);
        Ok(source)
    }

    /// The native layout, unless a flag or another array says that the file is something else.
    fn native(&self, request: &Request<'_>) -> Option<Native<'_>> {
        let is_possible = !self.is_matlab && request.options.layout.is_none();
        let native = Native::among(&self.arrays).filter(|_| is_possible)?;

        // The axes of the native layout have no names.
        let trained = request.trained();
        let was_native = trained.is_some_and(|run| run.axes.iter().all(|axis| axis.unnamed));
        let is_known = (was_native || self.schema.is_some()) && request.options.mask.is_none();
        (is_known || !native.is_contradicted(&self.arrays, request.options)).then_some(native)
    }

    /// If the arrays were edited since fieldcast wrote them, their description no longer applies.
    fn apply_schema(&self, source: &mut Source) {
        let json = self.schema.as_deref().unwrap_or_default();
        let Ok(schema) = serde_json::from_slice::<Schema>(json) else {
            return;
        };
        let has_periods = [0, schema.axes.len()].contains(&schema.periods.len());
        if has_periods && source.schema.check_matches(&schema, "").is_ok() {
            source.schema = schema;
        } else {
            source
                .notes
                .warn("the stored names and units do not fit the arrays, and were ignored");
        }
    }
}
