//! A PyTorch state dict: a zip archive of one pickle and the tensors' storages. Nothing in it is run.

use super::{
    array::{Array, decode},
    npy::Archive,
    pickle::{Id, Object, Pickle},
};
use crate::formats::read::{
    failure::{damaged, guarded, open},
    limits::claimed_len,
    shape::offsets,
};
use crate::{Error, Result};
use std::{collections::HashMap, io::Read, path::Path};

/// The authors' largest checkpoint is a few megabytes.
const MAX_BYTES: u64 = 1 << 28;

/// Where a tensor's values are.
struct View<'a> {
    storage: &'a str,
    descriptor: &'static str,
    offset: usize,
    shape: Vec<usize>,
    strides: Vec<usize>,
}

fn view<'a>(pickle: &Pickle<'a>, id: Id) -> Option<View<'a>> {
    let id = pickle
        .call(id, "_rebuild_parameter")
        .and_then(|(arguments, _)| arguments.first().copied())
        .unwrap_or(id);
    let &[storage, offset, shape, strides, ..] = pickle.call(id, "_rebuild_tensor_v2")?.0 else {
        return None;
    };
    let Object::Persistent(reference) = pickle.get(storage) else {
        return None;
    };
    let &[_, kind, key, ..] = pickle.items(*reference)? else {
        return None;
    };
    let descriptor = [
        ("FloatStorage", "<f4"),
        ("DoubleStorage", "<f8"),
        ("HalfStorage", "<f2"),
    ]
    .into_iter()
    .find(|(name, _)| pickle.text(kind) == Some(name))?
    .1;
    let view = View {
        storage: pickle.text(key)?,
        descriptor,
        offset: pickle.size(offset)?,
        shape: pickle.sizes(shape)?,
        strides: pickle.sizes(strides)?,
    };
    (view.shape.len() == view.strides.len()
        && view
            .strides
            .iter()
            .chain([&view.offset])
            .all(|&step| step as u64 <= MAX_BYTES))
    .then_some(view)
}

pub fn state_dict(path: &Path) -> Result<HashMap<String, Array>> {
    guarded(path, || {
        let not_one = || {
            Error::input(
                "it is not a PyTorch state dict; nothing in it was run",
                "save it with torch.save(model.state_dict(), file), in PyTorch 1.6 or later",
            )
        };
        open(path)?;
        let mut archive = Archive::open(path).map_err(|_| not_one())?;
        let index = archive
            .names()
            .into_iter()
            .find(|name| name.ends_with("data.pkl"))
            .ok_or_else(not_one)?;
        // One allowance for all that is read, since many tensors may name one storage.
        let mut allowance = MAX_BYTES;
        let mut member = |name: &str| {
            let (mut reader, size) = archive
                .member(name)?
                .ok_or_else(|| damaged(format!("{name} is missing")))?;
            allowance = allowance.checked_sub(size).ok_or_else(|| {
                Error::input(
                    format!("it holds more than {MAX_BYTES} bytes"),
                    "give the model's state dict alone",
                )
            })?;
            let mut bytes = Vec::new();
            reader
                .read_to_end(&mut bytes)
                .map(|_| bytes)
                .map_err(damaged)
        };
        let bytes = member(&index)?;
        let pickle = Pickle::parse(&bytes)?;
        let mut tensors = HashMap::new();
        for &[key, value] in pickle.items(pickle.root).ok_or_else(not_one)?.as_chunks().0 {
            let (Some(name), Some(view)) = (pickle.text(key), view(&pickle, value)) else {
                continue;
            };
            let storage = decode(
                view.descriptor,
                &member(&format!(
                    "{}/{}",
                    index.trim_end_matches(".pkl"),
                    view.storage
                ))?,
            )
            .unwrap_or_default();
            let places = if claimed_len(&view.shape, storage.len() as u64, 1.0)? == 0 {
                Vec::new()
            } else {
                offsets(view.shape.iter().copied().zip(view.strides))
            };
            let values = places
                .iter()
                .map(|place| {
                    storage
                        .get(view.offset + place)
                        .copied()
                        .filter(|value| value.is_finite())
                })
                .collect::<Option<_>>();
            tensors.insert(
                name.into(),
                Array {
                    shape: view.shape,
                    values: values
                        .ok_or_else(|| damaged(format!("{name} is cut short, or not finite")))?,
                },
            );
        }
        if tensors.is_empty() {
            Err(not_one())
        } else {
            Ok(tensors)
        }
    })
}
