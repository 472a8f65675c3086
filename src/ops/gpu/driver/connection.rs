//! An open wgpu device with its compiled shaders. A process opens each adapter once.

use super::adapter::{FOUND, adapter};
use crate::{
    Error, Result,
    ops::gpu::{NOT_COMPILED, limits::Limits, recording::Dispatch, shader::Shader},
};
use burn::tensor::wgpu::WgpuSetup;
use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

#[cfg(test)]
thread_local! {
    /// A replacement in the text of the shaders that this thread runs, to show that a wrong kernel
    /// is noticed.
    pub static FAULT: std::cell::Cell<Option<[&'static str; 2]>> =
        const { std::cell::Cell::new(None) };
}

pub struct Connection {
    adapter: &'static wgpu::Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pipelines: Mutex<HashMap<Shader, Arc<Pipeline>>>,
    pub burn: OnceLock<burn::tensor::Device>,
}

pub struct Pipeline {
    pub compiled: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
}

impl Connection {
    pub fn to(index: usize) -> Result<Arc<Self>> {
        static OPENED: Mutex<BTreeMap<usize, Arc<Connection>>> = Mutex::new(BTreeMap::new());
        let mut opened = OPENED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(connection) = opened.get(&index) {
            return Ok(connection.clone());
        }

        let connection = Arc::new(Self::open(adapter(index)?)?);
        opened.insert(index, connection.clone());
        Ok(connection)
    }

    fn open(adapter: &'static wgpu::Adapter) -> Result<Self> {
        // Burn picks its own kernels by the adapter's features, so the device needs them too.
        let required_features = adapter.features()
            - wgpu::Features::MAPPABLE_PRIMARY_BUFFERS
            - wgpu::Features::all_experimental_mask();
        // Tests hold the kernels to the baseline: wgpu refuses what exceeds the limits asked for.
        let required_limits = if cfg!(test) {
            wgpu::Limits::default()
        } else {
            adapter.limits()
        };
        let descriptor = wgpu::DeviceDescriptor {
            required_features,
            required_limits,
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };

        let refused = |error| {
            let name = adapter.get_info().name;
            Error::failure(
                format!("the GPU {name} cannot be opened: {error}"),
                "update its driver, or use --device cpu",
            )
        };
        let requested = pollster::block_on(adapter.request_device(&descriptor));
        let (device, queue) = requested.map_err(refused)?;
        Ok(Self {
            adapter,
            device,
            queue,
            pipelines: Mutex::default(),
            burn: OnceLock::new(),
        })
    }

    pub fn limits(&self) -> Limits {
        let limits = wgpu::Limits::default().or_worse_values_from(&self.adapter.limits());
        Limits {
            binding_bytes: limits.max_storage_buffer_binding_size as usize,
            workgroups: limits.max_compute_workgroups_per_dimension as usize,
        }
    }

    /// Burn takes a while to start, and the default model never needs it. It reports all its
    /// failures by panicking, and so does this.
    pub fn burn_device(&self) -> &burn::tensor::Device {
        self.burn.get_or_init(|| {
            let setup = WgpuSetup {
                instance: FOUND.instance.clone(),
                adapter: self.adapter.clone(),
                device: self.device.clone(),
                queue: self.queue.clone(),
                backend: self.adapter.get_info().backend,
            };
            let started = burn::tensor::Device::wgpu_options().setup(setup).init();
            started.unwrap_or_else(|error| panic!("Burn cannot start on it: {error}"))
        })
    }

    pub fn pipeline(&self, dispatch: &Dispatch) -> std::result::Result<Arc<Pipeline>, String> {
        let compile = |text: String| {
            let compiled = self.catching(|| Ok(self.compile(dispatch, text)));
            compiled
                .map_err(|cause| format!("{NOT_COMPILED} `{}`: {cause}", dispatch.shader.name()))
        };
        #[cfg(test)]
        if let Some([from, to]) = FAULT.get() {
            return compile(dispatch.shader.text().replace(from, to));
        }

        let mut pipelines = self
            .pipelines
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(pipeline) = pipelines.get(&dispatch.shader) {
            return Ok(pipeline.clone());
        }
        let pipeline = compile(dispatch.shader.text())?;
        pipelines.insert(dispatch.shader.clone(), pipeline.clone());
        Ok(pipeline)
    }

    fn compile(&self, dispatch: &Dispatch, text: String) -> Arc<Pipeline> {
        let label = Some(dispatch.shader.name());
        let source = wgpu::ShaderModuleDescriptor {
            label,
            source: wgpu::ShaderSource::Wgsl(text.into()),
        };
        // Tests keep wgpu's checks, so that a stray access gives a wrong result and not a crash.
        let checks = if cfg!(test) {
            wgpu::ShaderRuntimeChecks::checked()
        } else {
            wgpu::ShaderRuntimeChecks::unchecked()
        };
        // SAFETY: the kernels' loops end, and their indices stay within arrays whose sizes the
        // host derives from the same shapes; a table's indices are checked as it is built. A check
        // on each access would slow the inner loops.
        let module = unsafe { self.device.create_shader_module_trusted(source, checks) };

        let layout = self.bind_group_layout(dispatch);
        let groups = wgpu::PipelineLayoutDescriptor {
            label,
            bind_group_layouts: &[Some(&layout)],
            immediate_size: 0,
        };
        let descriptor = wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&self.device.create_pipeline_layout(&groups)),
            module: &module,
            entry_point: Some("main"),
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &[],
                // Each kernel writes its workgroup memory before it uses it.
                zero_initialize_workgroup_memory: false,
            },
            cache: None,
        };
        Arc::new(Pipeline {
            compiled: self.device.create_compute_pipeline(&descriptor),
            layout,
        })
    }

    /// Binding 0 is a window on the arguments, which each dispatch moves to its own.
    fn bind_group_layout(&self, dispatch: &Dispatch) -> wgpu::BindGroupLayout {
        let first_written = 1 + dispatch.reads.len();
        let entry = |binding: usize| wgpu::BindGroupLayoutEntry {
            binding: binding as u32,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: wgpu::BufferBindingType::Storage {
                    read_only: binding < first_written,
                },
                has_dynamic_offset: binding == 0,
                min_binding_size: None,
            },
            count: None,
        };
        let entries: Vec<_> = (0..first_written + dispatch.writes.len())
            .map(entry)
            .collect();
        self.device
            .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
                label: None,
                entries: &entries,
            })
    }

    /// Runs `work`, and returns the first error that wgpu raises meanwhile.
    pub fn catching<T>(
        &self,
        work: impl FnOnce() -> std::result::Result<T, String>,
    ) -> std::result::Result<T, String> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let scopes = [Validation, Internal, OutOfMemory];
        let scopes = scopes.map(|filter| self.device.push_error_scope(filter));
        let outcome = work();

        let popped = scopes.into_iter().rev().map(|scope| scope.pop());
        let errors: Vec<wgpu::Error> = popped.filter_map(pollster::block_on).collect();
        errors
            .first()
            .map_or(outcome, |error| Err(error.to_string()))
    }
}
