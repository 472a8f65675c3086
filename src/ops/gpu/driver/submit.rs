//! Turns a recording into one submit, and brings its results back.

use super::{
    adapter::adapters, connection::Connection, resources::Resources, timestamps::Timestamps,
};
use crate::{
    Error,
    ops::{
        activity::Detail,
        adapter_info::AdapterInfo,
        gpu::{
            limits::Limits,
            pool::Buffer,
            recording::{Dispatch, Recording, Results, Span},
        },
    },
};
use std::sync::{Arc, mpsc};
use web_time::Instant;

pub(super) const WORD_BYTES: u64 = 4;

pub struct Driver {
    pub(super) connection: Arc<Connection>,
    pub(super) resources: Resources,
}

/// Bytes on their way to the host.
struct Download {
    source: wgpu::Buffer,
    offset: u64,
    bytes: u64,
}

pub fn open(index: usize) -> Result<(Driver, Limits, AdapterInfo), Error> {
    let connection = Connection::to(index)?;
    let limits = connection.limits();
    let driver = Driver {
        resources: Resources::new(&connection.device),
        connection,
    };
    Ok((driver, limits, adapters().swap_remove(index)))
}

impl Driver {
    /// Waits for the device if there are `spans` to read, even none, or if dispatches are timed.
    pub fn run(
        &mut self,
        recording: &Recording,
        spans: Option<&[Span]>,
        detail: Option<Detail>,
    ) -> Result<Results, String> {
        let connection = self.connection.clone();
        connection.catching(|| {
            let timestamps = match detail {
                Some(Detail::KernelTimes) => {
                    Timestamps::new(&connection, recording.dispatches.len())
                }
                _ => None,
            };
            self.upload(recording);
            let mut encoder = self.encode(recording, timestamps.as_ref())?;
            if spans.is_none() && timestamps.is_none() {
                connection.queue.submit([encoder.finish()]);
                return Ok(Results::default());
            }

            let spans = spans.unwrap_or_default();
            let mut downloads: Vec<_> = spans.iter().map(|&span| self.download(span)).collect();
            if let Some(timestamps) = &timestamps {
                let ticks = timestamps.resolve(&mut encoder);
                downloads.push(Download {
                    source: ticks.clone(),
                    offset: 0,
                    bytes: ticks.size(),
                });
            }
            let read_back = self.submit_with(encoder, &downloads);

            let clock = detail.map(|_| Instant::now());
            self.wait_until_mapped(&read_back)?;
            let waited = clock.map_or(0.0, |clock| clock.elapsed().as_secs_f64());

            let results = unpack(&read_back, spans, timestamps.as_ref(), &downloads);
            read_back.unmap();
            results.map(|results| Results { waited, ..results })
        })
    }

    pub fn retire(&mut self, buffers: &[Buffer]) {
        self.resources.retire(buffers);
    }

    pub(super) fn new_encoder(&self) -> wgpu::CommandEncoder {
        let device = &self.connection.device;
        device.create_command_encoder(&Default::default())
    }

    fn upload(&mut self, recording: &Recording) {
        let queue = &self.connection.queue;
        for (buffer, bytes) in &recording.uploads {
            queue.write_buffer(self.resources.buffer(*buffer), 0, bytes);
        }
        if !recording.arguments.is_empty() {
            let arguments = bytemuck::cast_slice(&recording.arguments);
            queue.write_buffer(&self.resources.arguments, 0, arguments);
        }
    }

    /// All dispatches share one pass, unless each is to be timed.
    fn encode(
        &mut self,
        recording: &Recording,
        timestamps: Option<&Timestamps>,
    ) -> Result<wgpu::CommandEncoder, String> {
        let per_pass = if timestamps.is_some() { 1 } else { usize::MAX };
        let mut encoder = self.new_encoder();
        for (index, dispatches) in recording.dispatches.chunks(per_pass).enumerate() {
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
                label: None,
                timestamp_writes: timestamps.map(|timestamps| timestamps.around(index)),
            });
            for (dispatch, first_argument) in dispatches {
                self.encode_dispatch(&mut pass, dispatch, *first_argument)?;
            }
        }
        Ok(encoder)
    }

    fn encode_dispatch(
        &mut self,
        pass: &mut wgpu::ComputePass<'_>,
        dispatch: &Dispatch,
        first_argument: usize,
    ) -> Result<(), String> {
        let pipeline = self.connection.pipeline(dispatch)?;
        let bind_group = self.resources.bind_group(&pipeline, dispatch);
        let window = (WORD_BYTES * first_argument as u64) as u32;
        let [x, y] = dispatch.workgroups;

        pass.set_pipeline(&pipeline.compiled);
        pass.set_bind_group(0, &bind_group, &[window]);
        pass.dispatch_workgroups(x as u32, y as u32, 1);
        Ok(())
    }

    fn download(&mut self, span: Span) -> Download {
        Download {
            source: self.resources.buffer(span.buffer).clone(),
            offset: WORD_BYTES * span.start as u64,
            bytes: WORD_BYTES * span.len as u64,
        }
    }

    /// Returns the buffer in which `downloads` will follow each other.
    fn submit_with(
        &mut self,
        mut encoder: wgpu::CommandEncoder,
        downloads: &[Download],
    ) -> wgpu::Buffer {
        let total: u64 = downloads.iter().map(|download| download.bytes).sum();
        let read_back = self.resources.read_back(total.max(wgpu::MAP_ALIGNMENT));

        let mut at = 0;
        for download in downloads {
            let Download {
                source,
                offset,
                bytes,
            } = download;
            encoder.copy_buffer_to_buffer(source, *offset, &read_back, at, *bytes);
            at += bytes;
        }
        self.connection.queue.submit([encoder.finish()]);
        read_back
    }

    /// The only place that blocks.
    fn wait_until_mapped(&self, buffer: &wgpu::Buffer) -> Result<(), String> {
        let (sender, receiver) = mpsc::channel();
        buffer.map_async(wgpu::MapMode::Read, .., move |outcome| {
            let _ = sender.send(outcome);
        });

        let polled = self
            .connection
            .device
            .poll(wgpu::PollType::wait_indefinitely());
        polled.map_err(|error| error.to_string())?;
        let mapped = receiver.recv().map_err(|error| error.to_string())?;
        mapped.map_err(|error| error.to_string())
    }
}

/// `downloads` are those of the `spans`, then that of the `timestamps`.
fn unpack(
    mapped: &wgpu::Buffer,
    spans: &[Span],
    timestamps: Option<&Timestamps>,
    downloads: &[Download],
) -> Result<Results, String> {
    let view = mapped
        .get_mapped_range(..)
        .map_err(|error| error.to_string())?;
    let mut rest = &view[..];
    let mut parts = downloads.iter().map(|download| {
        let (part, after) = rest.split_at(download.bytes as usize);
        rest = after;
        part
    });

    let mut results = Results::default();
    for part in parts.by_ref().take(spans.len()) {
        results.values.push(bytemuck::cast_slice(part).to_vec());
    }
    if let Some((timestamps, ticks)) = timestamps.zip(parts.next()) {
        results.seconds = timestamps.seconds(ticks);
    }
    Ok(results)
}
