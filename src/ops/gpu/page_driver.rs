//! Takes the place of `driver` in the browser.
//!
//! WebGPU gives results only to a thread that is idle, and ours waits for them in the middle of a
//! step. So each recording goes to another worker, `web/page/gpu/`, which runs it. Burn has no GPU
//! here: its tensors lie on the CPU, and arrays are copied to and from them.

use super::{
    limits::Limits,
    pool::Buffer,
    recording::{ARGUMENT_WORDS, Recording, Results, Span},
    shader::Shader,
};
use crate::{
    Error,
    ops::{activity::Detail, adapter_info::AdapterInfo},
};
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use web_time::Instant;

mod link {
    use wasm_bindgen::prelude::{JsValue, wasm_bindgen};

    #[wasm_bindgen(raw_module = "../engine/gpu-link.js")]
    extern "C" {
        /// Sends a request, and does not wait for it.
        pub fn send(request: &str, payload: &[u8]);
        /// Sends a request, and waits for its reply. Throws a string.
        #[wasm_bindgen(catch)]
        pub fn call(request: &str, payload: &[u8]) -> Result<Vec<u8>, JsValue>;
    }
}

/// `web/page/gpu/requests.d.ts` has the same types.
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[serde(rename_all_fields = "camelCase")]
enum Request {
    Describe,
    Open { argument_bytes: usize },
    Submit(Submission),
    Close { context: u32 },
}

/// Its payload is the arguments, and then the content of each upload.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Submission {
    context: u32,
    retired: Vec<usize>,
    /// Those that the context has not met yet. They take the next numbers.
    shaders: Vec<Source>,
    argument_bytes: usize,
    uploads: Vec<Range>,
    dispatches: Vec<Launch>,
    /// The reply has their content, and then, if `timed`, each dispatch's seconds as an f32.
    downloads: Vec<Range>,
    timed: bool,
}

#[derive(Serialize)]
struct Source {
    name: &'static str,
    text: String,
}

/// A buffer's id and its size in bytes.
type Name = [usize; 2];

#[derive(Serialize)]
struct Range {
    buffer: Name,
    offset: usize,
    bytes: usize,
}

#[derive(Serialize)]
struct Launch {
    shader: usize,
    workgroups: [usize; 2],
    reads: Vec<Name>,
    writes: Vec<Name>,
    /// Where its arguments start, in bytes.
    window: usize,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Opened {
    context: u32,
    binding_bytes: usize,
    workgroups: usize,
    adapter: AdapterInfo,
}

const WORD_BYTES: usize = 4;

impl Request {
    fn text(&self) -> String {
        serde_json::to_string(self).expect("a request is plain numbers and text")
    }

    fn call(&self, payload: &[u8]) -> Result<Vec<u8>, String> {
        let reply = link::call(&self.text(), payload);
        reply.map_err(|thrown| thrown.as_string().unwrap_or_else(|| format!("{thrown:?}")))
    }

    fn ask<T: for<'a> Deserialize<'a>>(&self) -> Result<T, String> {
        serde_json::from_slice(&self.call(&[])?).map_err(|error| error.to_string())
    }
}

/// A browser shows one adapter at most.
pub fn adapters() -> Vec<AdapterInfo> {
    Request::Describe.ask().into_iter().collect()
}

pub fn open(_: usize) -> Result<(Driver, Limits, AdapterInfo), Error> {
    let request = Request::Open {
        argument_bytes: WORD_BYTES * ARGUMENT_WORDS,
    };
    let opened: Opened = request.ask().map_err(|cause| {
        Error::failure(format!("the GPU cannot be opened: {cause}"), "use the CPU")
    })?;

    let driver = Driver {
        context: opened.context,
        shaders: HashMap::new(),
        retired: Vec::new(),
    };
    let limits = Limits {
        binding_bytes: opened.binding_bytes,
        workgroups: opened.workgroups,
    };
    Ok((driver, limits, opened.adapter))
}

pub fn count_burn_dispatches<T>(work: impl FnOnce() -> T) -> (T, usize) {
    (work(), 0)
}

pub struct Driver {
    /// Names our buffers and shaders in the other worker.
    context: u32,
    shaders: HashMap<Shader, usize>,
    /// Since the last submit.
    retired: Vec<usize>,
}

impl Driver {
    /// Waits for the device if there are `spans` to read, even none, or if dispatches are timed.
    pub fn run(
        &mut self,
        recording: &Recording,
        spans: Option<&[Span]>,
        detail: Option<Detail>,
    ) -> Result<Results, String> {
        let timed = detail == Some(Detail::KernelTimes);
        let waits = spans.is_some() || timed;
        let spans = spans.unwrap_or_default();
        let request = Request::Submit(self.describe(recording, spans, timed));

        let mut payload = bytemuck::cast_slice(&recording.arguments).to_vec();
        for (_, bytes) in &recording.uploads {
            payload.extend(bytes);
        }
        if !waits {
            link::send(&request.text(), &payload);
            return Ok(Results::default());
        }

        let clock = Instant::now();
        let reply = request.call(&payload)?;
        let waited = clock.elapsed().as_secs_f64();

        let (words, _) = reply.as_chunks();
        let mut floats = words.iter().map(|&word| f32::from_le_bytes(word));
        let values = spans.iter();
        let values = values.map(|span| floats.by_ref().take(span.len).collect());
        Ok(Results {
            values: values.collect(),
            seconds: floats.map(f64::from).collect(),
            waited,
        })
    }

    pub fn retire(&mut self, buffers: &[Buffer]) {
        self.retired.extend(buffers.iter().map(|buffer| buffer.id));
    }

    pub fn burn_device(&self) -> Device {
        Device::flex()
    }

    pub fn flush_burn(&self) -> Result<(), String> {
        Ok(())
    }

    pub fn copy_to_burn(&mut self, span: Span, tensor: &mut Tensor<1>) -> Result<(), String> {
        let results = self.run(&Recording::default(), Some(&[span]), None)?;
        *tensor = Tensor::from_data(&results.values[0][..], &self.burn_device());
        Ok(())
    }

    pub fn copy_from_burn(&mut self, tensor: Tensor<1>, buffer: Buffer) -> Result<(), String> {
        let values = tensor.into_data().try_into_vec::<f32>();
        let values = values.map_err(|error| error.to_string())?;

        let mut recording = Recording::default();
        let bytes = bytemuck::cast_slice(&values).to_vec();
        recording.uploads.push((buffer, bytes));
        self.run(&recording, None, None).map(drop)
    }

    fn describe(&mut self, recording: &Recording, spans: &[Span], timed: bool) -> Submission {
        let mut shaders = Vec::new();
        let mut dispatches = Vec::new();
        for (dispatch, first_argument) in &recording.dispatches {
            dispatches.push(Launch {
                shader: self.number_of(&dispatch.shader, &mut shaders),
                workgroups: dispatch.workgroups,
                reads: dispatch.reads.iter().map(name).collect(),
                writes: dispatch.writes.iter().map(name).collect(),
                window: WORD_BYTES * first_argument,
            });
        }

        let uploads = recording.uploads.iter().map(|(buffer, bytes)| Range {
            buffer: name(buffer),
            offset: 0,
            bytes: bytes.len(),
        });
        let downloads = spans.iter().map(|span| Range {
            buffer: name(&span.buffer),
            offset: WORD_BYTES * span.start,
            bytes: WORD_BYTES * span.len,
        });
        Submission {
            context: self.context,
            retired: std::mem::take(&mut self.retired),
            shaders,
            argument_bytes: WORD_BYTES * recording.arguments.len(),
            uploads: uploads.collect(),
            dispatches,
            downloads: downloads.collect(),
            timed,
        }
    }

    /// Adds a shader that has no number yet to the `new` ones.
    fn number_of(&mut self, shader: &Shader, new: &mut Vec<Source>) -> usize {
        let next = self.shaders.len();
        *self.shaders.entry(shader.clone()).or_insert_with(|| {
            new.push(Source {
                name: shader.name(),
                text: shader.text(),
            });
            next
        })
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        let context = self.context;
        link::send(&Request::Close { context }.text(), &[]);
    }
}

fn name(buffer: &Buffer) -> Name {
    [buffer.id, buffer.bytes]
}
