//! What `torch.save` writes: a zip archive of one pickle and the tensors' storages. Nothing in it
//! is run.

use super::{
    array::{Array, decode, item_size},
    bundle::Bundle,
    npy::Archive,
    pickle::{Id, Object, Pickle},
    stored::{Sink, Stored, check_claim, stream_bytes},
};
use crate::read::{
    failure::{damaged, guarded, open},
    limits::claimed_len,
    request::Request,
    shape::{offsets, strides},
};
use fieldcast_records::{Error, Result, Source};
use std::{collections::HashMap, path::Path};

/// How a file starts in the format of PyTorch before 1.6.
pub const OLD_MAGIC: &[u8] = b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46";
/// The authors' largest checkpoint is a few megabytes.
const MAX_CHECKPOINT_BYTES: usize = 1 << 28;
const STORAGES: [(&str, &str); 10] = [
    ("DoubleStorage", "f8"),
    ("FloatStorage", "f4"),
    ("HalfStorage", "f2"),
    ("BFloat16Storage", "bfloat2"),
    ("LongStorage", "i8"),
    ("IntStorage", "i4"),
    ("ShortStorage", "i2"),
    ("CharStorage", "i1"),
    ("ByteStorage", "u1"),
    ("BoolStorage", "b1"),
];

/// The name of the archive's pickle, if PyTorch wrote it.
pub fn index(archive: &Archive) -> Option<String> {
    archive
        .names()
        .into_iter()
        .find(|name| name.ends_with("data.pkl"))
}

pub fn read(archive: &Archive, index: &str, request: &Request<'_>) -> Result<Source> {
    let bytes = member(archive, index)?;
    let pickle = Pickle::parse(&bytes)?;
    tensors(archive, index, &pickle)?.into_source(request)
}

/// The weights of a model.
pub fn state_dict(path: &Path) -> Result<HashMap<String, Array>> {
    let not_one = || {
        Error::input(
            "it is not a PyTorch state dict; nothing in it was run",
            "save it with torch.save(model.state_dict(), file), in PyTorch 1.6 or later",
        )
    };
    guarded(path, || {
        open(path)?;
        let archive = Archive::open(path).map_err(|_| not_one())?;
        let index = index(&archive).ok_or_else(not_one)?;
        let bytes = member(&archive, &index)?;
        let pickle = Pickle::parse(&bytes)?;
        let mut tensors = tensors(&archive, &index, &pickle)?.arrays;
        tensors.retain(|tensor| !tensor.name.is_empty() && !tensor.name.contains('/'));
        if tensors.is_empty() {
            return Err(not_one());
        }
        if tensors.iter().map(Stored::len).sum::<usize>() > MAX_CHECKPOINT_BYTES / size_of::<f32>()
        {
            let cause = format!("it holds more than {MAX_CHECKPOINT_BYTES} bytes");
            return Err(Error::input(cause, "give the model's state dict alone"));
        }

        let mut weights = HashMap::new();
        for tensor in tensors {
            let array = tensor.load()?;
            if !array.values.iter().all(|value| value.is_finite()) {
                return Err(damaged(format!("{} is not finite", tensor.name)));
            }
            weights.insert(tensor.name, array);
        }
        Ok(weights)
    })
}

fn member(archive: &Archive, name: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    archive.visit(name, &mut |reader, size| {
        claimed_len(&[size as usize / size_of::<f32>()], u64::MAX, 1.0)?;
        reader.read_to_end(&mut bytes).map(drop).map_err(damaged)
    })?;
    Ok(bytes)
}

fn tensors<'a>(archive: &'a Archive, index: &str, pickle: &'a Pickle<'a>) -> Result<Bundle<'a>> {
    let folder = index.trim_end_matches("data.pkl");
    let byte_order = member(archive, &format!("{folder}byteorder")).unwrap_or_default();
    let order = if byte_order == b"big" { '>' } else { '<' };

    let mut bundle = Bundle::new("PyTorch tensors", Vec::new());
    for (name, id) in pickle.leaves() {
        if let Some(view) = View::of(pickle, id, folder, order) {
            bundle.arrays.push(view.into_stored(&name, archive)?);
        } else if let Some(array) = pickle.array(&name, id) {
            bundle.arrays.push(array);
        } else {
            bundle.skipped.push(name);
        }
    }
    Ok(bundle)
}

/// Where a tensor's values are.
struct View {
    member: String,
    numpy_type: String,
    offset: usize,
    shape: Vec<usize>,
    strides: Vec<usize>,
}

impl View {
    fn of(pickle: &Pickle<'_>, id: Id, folder: &str, byte_order: char) -> Option<Self> {
        let parameter = pickle.call(id, "_rebuild_parameter");
        let id = parameter
            .and_then(|(arguments, _)| arguments.first().copied())
            .unwrap_or(id);
        let &[storage, offset, shape, strides, ..] = pickle.call(id, "_rebuild_tensor_v2")?.0
        else {
            return None;
        };
        let Object::Persistent(reference) = pickle.get(storage) else {
            return None;
        };
        let &[_, kind, key, ..] = pickle.items(*reference)? else {
            return None;
        };
        let (_, number) = STORAGES
            .into_iter()
            .find(|(name, _)| pickle.text(kind) == Some(name))?;

        let view = Self {
            member: format!("{folder}data/{}", pickle.text(key)?),
            numpy_type: format!("{byte_order}{number}"),
            offset: pickle.size(offset)?,
            shape: pickle.sizes(shape)?,
            strides: pickle.sizes(strides)?,
        };
        (view.shape.len() == view.strides.len()).then_some(view)
    }

    fn into_stored<'a>(self, name: &str, archive: &'a Archive) -> Result<Stored<'a>> {
        // `expand` repeats values with a stride of 0, but not without limit.
        const MOST_REPEATS: u64 = 10_000;
        let steps = self.shape.iter().zip(&self.strides);
        let reach: f64 = steps
            .map(|(&size, &stride)| (size as f64 - 1.0) * stride as f64)
            .sum();
        let end = if self.shape.contains(&0) {
            0.0
        } else {
            self.offset as f64 + reach + 1.0
        };

        let size = self.item_size();
        archive.visit(&self.member, &mut |_, bytes| {
            check_claim(&[end as usize], size, bytes)?;
            check_claim(&self.shape, size, bytes.saturating_mul(MOST_REPEATS))
        })?;
        Ok(Stored::new(name, self.shape.clone(), move |sink| {
            self.stream(archive, sink)
        }))
    }

    fn item_size(&self) -> usize {
        item_size(&self.numpy_type).unwrap_or(1)
    }

    fn stream(&self, archive: &Archive, sink: Sink<'_>) -> Result<()> {
        let count: usize = self.shape.iter().product();
        if count == 0 {
            return Ok(());
        }
        if self.offset == 0 && self.strides == strides(&self.shape) {
            return archive.visit(&self.member, &mut |mut reader, _| {
                stream_bytes(&mut reader, &self.numpy_type, count, sink)?;
                // An archive checks its checksum on reaching the end.
                reader.read(&mut [0]).map(drop).map_err(damaged)
            });
        }

        // A slice or a transpose jumps about in its storage.
        let storage = member(archive, &self.member)?;
        let size = self.item_size();
        let mut axes: Vec<_> = self
            .shape
            .iter()
            .copied()
            .zip(self.strides.iter().copied())
            .collect();
        let inner = offsets(axes.split_off(axes.len() / 2));
        for start in offsets(axes) {
            let mut bytes = Vec::new();
            for offset in &inner {
                let at = (self.offset + start + offset) * size;
                bytes.extend(
                    storage
                        .get(at..at + size)
                        .ok_or_else(|| damaged("it is cut short"))?,
                );
            }
            sink(&decode(&self.numpy_type, &bytes).unwrap_or_default());
        }
        Ok(())
    }
}
