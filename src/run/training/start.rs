//! Starting a run's training, or taking it up again.

use super::{
    device_choice::{Freedom, Processor, Stopwatch, choose, same_device},
    earlier::EarlierRun,
    equation_first::{EquationFirst, Simple, may_be_an_equation},
    known_physics,
    options::{Event, Listener, TrainOptions},
    session::Session,
    setup::Setup,
};
use crate::{
    Config, Data, Error, Result,
    model::SolvedLaw,
    ops::Device,
    run::{
        storage::{
            folder::Folder, format::Definition, manifest::Manifest, run_files::LATEST, seen::Seen,
            store::Store,
        },
        trained::Run,
    },
    train::Budget,
};
use std::{ops::ControlFlow, path::Path};
use web_time::Instant;

const RESUME_ALIKE: &str =
    "resume with the same data and settings, or start a new run with another --out";

impl Run {
    /// Trains a model on `data` and stores it in the folder `out`.
    ///
    /// `listen` hears of the progress. If it breaks, a checkpoint is saved and an error says how
    /// to go on.
    pub fn train(
        data: &Data,
        out: impl AsRef<Path>,
        device: &Device,
        options: &TrainOptions,
        mut listen: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Self> {
        let folder = Folder::at(out.as_ref());
        if options.resume && folder.is_run() {
            return resume(data, &folder, device, options, &mut listen);
        }

        let is_same = |from: &Path| {
            from.canonicalize().is_ok_and(|from| {
                folder
                    .path()
                    .canonicalize()
                    .is_ok_and(|out| from.starts_with(out))
            })
        };
        if options.from.as_deref().is_some_and(is_same) {
            let error = Error::input(
                "the new run would replace the one that it starts from",
                "use another --out",
            );
            return Err(error.in_file(folder.path()));
        }
        folder.check_vacant(options.force)?;
        let claim = || Store::claim(&folder, options.force);
        start(data, claim, device, options, &mut listen)
    }

    /// Like [`Self::train`], but touches no file. [`Self::save`] can store the run later.
    pub fn fit(
        data: &Data,
        device: &Device,
        options: &TrainOptions,
        mut listen: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Self> {
        if options.resume {
            return Err(Error::input(
                "a run without a folder cannot be resumed",
                "save the run to a folder, and train there",
            ));
        }
        start(
            data,
            || Ok(Store::in_memory()),
            device,
            options,
            &mut listen,
        )
    }
}

fn start(
    data: &Data,
    claim: impl FnOnce() -> Result<Store>,
    device: &Device,
    options: &TrainOptions,
    listen: Listener<'_>,
) -> Result<Run> {
    let began = options.began.unwrap_or_else(Instant::now);
    options.budget.map_or(Ok(()), Budget::check)?;
    let earlier = options
        .from
        .as_ref()
        .map(|path| EarlierRun::open(path, data))
        .transpose()?;
    let config = match &earlier {
        Some(earlier) => earlier.config(options.config.clone())?,
        None => options.config.clone().unwrap_or_default(),
    };
    let scales = earlier.as_ref().map(|earlier| &earlier.normalisation);
    let mut setup = Setup::measured(data, &config, options.budget, scales)?;
    let budget = options
        .budget
        .unwrap_or(Budget::Steps(setup.settings.train.steps));
    let seed = options.seed.unwrap_or(0);

    let split = as_split(data, &setup);
    let first = EquationFirst::of(options, &split, budget, may_be_an_equation(options), listen)?;
    let mut rival = first.alone(&split, &setup, budget, listen)?;
    if let Some(simple) = rival.take_if(|simple| simple.leaves_nothing) {
        return simple.chosen(None, listen).store_in(claim()?);
    }
    setup.notes.extend(rival.as_ref().map(Simple::note));
    setup.equation = known_physics::equation(options, &first, &setup)?;

    setup.choose_recipe(budget, listen)?;
    if let Some(earlier) = &earlier {
        earlier.pass_on(&mut setup);
    }
    if config.is_derived("solver.step") {
        known_physics::steady_the_solver(&mut setup)?;
    }

    // With a budget of steps, the result must not depend on how fast the machine is.
    let freedom = Freedom {
        processor: device.is_automatic(),
        batch: config.is_auto("train.batch") && matches!(budget, Budget::Minutes(_)),
    };
    let chosen = choose_device(&mut setup, device, freedom)?;

    let mut manifest = Manifest {
        seed,
        seen: Seen::of(&split, &setup.normalisation),
        budget: Some(budget),
        has_rival: rival.is_some(),
        device_was_timed: freedom.processor && device.info().is_hardware_gpu(),
        ..describe(&setup, &chosen)
    };
    let mut trainer = setup.trainer(&chosen, manifest.seed)?;
    if let Some(earlier) = &earlier {
        earlier.record_in(&mut manifest);
        earlier.copy_into(&mut trainer.model.weights)?;
    }
    // Geometry that cannot work should be found before an old run is replaced.
    trainer.prepare()?;

    let mut store = claim()?;
    store.define(&manifest, &setup.config, &trainer.model.climate)?;
    let mut session = Session::open(store, &setup, trainer, budget, listen)?;
    session.keep_to(budget, Some(began));
    if earlier.is_some() {
        session.keep_first_weights()?;
    }
    session.run(rival, options.uncalibrated)
}

fn resume(
    data: &Data,
    folder: &Folder,
    device: &Device,
    options: &TrainOptions,
    listen: Listener<'_>,
) -> Result<Run> {
    options.budget.map_or(Ok(()), Budget::check)?;
    let store = Store::reopen(folder)?;
    let stored = store.files.definition()?;
    if stored.manifest.is_equation() {
        // A training that ends in an equation is whole from the moment that it is stored.
        return match stored.manifest.budget {
            Some(_) => Run::from_files(store.files),
            None => Err(SolvedLaw::has_no_weights().in_file(folder.path())),
        };
    }
    let config = match &options.config {
        Some(given) => given.clone().continuing(&stored.config),
        None => stored.config.clone(),
    };
    let inherited = stored
        .manifest
        .from
        .as_ref()
        .map(|_| &stored.manifest.normalisation);
    if inherited.is_some() && store.files.get(LATEST).is_none() {
        let error = Error::input(
            "it was stopped before its first weights were saved",
            "start it again with --from and --force",
        );
        return Err(error.in_file(folder.path()));
    }
    let mut setup = Setup::measured(data, &config, None, inherited)?;
    setup.choose_recipe(Budget::Steps(0), &mut |_| ControlFlow::Continue(()))?;
    setup.equation = stored.manifest.equation.clone();
    setup.origin = stored.manifest.from.clone();
    let old_budget =
        check_same_run(&stored, &setup, options).map_err(|error| error.in_file(folder.path()))?;

    let split = as_split(data, &setup);
    let quiet = &mut |_| ControlFlow::Continue(());
    let first = EquationFirst::of(
        options,
        &split,
        old_budget,
        stored.manifest.has_rival,
        quiet,
    )?;
    let given = known_physics::equation(options, &first, &setup)?;
    if given.is_some() && given != stored.manifest.equation {
        let cause = "the run was not started with these known terms";
        return Err(Error::input(cause, RESUME_ALIKE).in_file(folder.path()));
    }
    let rival = first.alone(&split, &setup, old_budget, quiet)?;

    let device = keep_device(&stored.manifest, device, &mut setup.notes);
    let mut trainer = setup.trainer(&device, stored.manifest.seed)?;
    trainer.prepare()?;

    let budget = options.budget.unwrap_or(old_budget);
    let manifest = Manifest {
        budget: Some(budget),
        device: device.info().clone(),
        ..stored.manifest
    };
    let mut session = Session::open(store, &setup, trainer, budget, listen)?;
    session.keep_to(budget, None);
    session.resume(&manifest, budget != old_budget)?;
    session.run(rival, options.uncalibrated)
}

/// The manifest of a run on `setup`, but for its seed and budget.
fn describe(setup: &Setup, device: &Device) -> Manifest {
    Manifest {
        recipe: setup.choice.clone(),
        from: setup.origin.clone(),
        measures: serde_json::json!(setup.measures),
        equation: setup.equation.clone(),
        data: setup.data.path.display().to_string(),
        data_sha256: Data::fingerprint(&[&setup.training, &setup.validation]),
        ..Manifest::new(
            device,
            &setup.data.options,
            setup.horizon(),
            &setup.normalisation,
        )
    }
}

/// The `data` on its own nodes, which the `setup` may have pooled, with the splits that it settled.
fn as_split(data: &Data, setup: &Setup) -> Data {
    Data {
        options: setup.data.options.clone(),
        ..data.clone()
    }
}

/// Puts a hardware GPU to the test, and notes the result in `setup`.
fn choose_device(setup: &mut Setup, device: &Device, freedom: Freedom) -> Result<Device> {
    if !device.info().is_hardware_gpu() {
        return Ok(device.clone());
    }

    let mut stopwatch = Stopwatch::new(setup, device);
    let choice = choose(freedom, setup.settings.train.batch, |processor, batch| {
        stopwatch.seconds_per_step(processor, batch)
    })?;

    setup.set_batch(choice.batch)?;
    setup.notes.extend(choice.notes);
    Ok(match choice.processor {
        Processor::Cpu => Device::cpu(),
        Processor::Gpu => device.clone(),
    })
}

/// Under `auto`, a run goes on where it began: another device would round differently.
fn keep_device(manifest: &Manifest, given: &Device, notes: &mut Vec<String>) -> Device {
    if !given.is_automatic() {
        return given.clone();
    }

    let present = Device::list();
    let same = same_device(&manifest.device, &present).and_then(|name| Device::open(name).ok());
    let Some(same) = same else {
        let missing = &manifest.device.name;
        notes.push(format!(
            "the run began on {missing}, which is not to be had; using {given}"
        ));
        return given.clone();
    };
    if same.info() != given.info() {
        notes.push(format!("the run stays on {same} (override: --device)"));
    }
    same
}

/// Refuses to resume with other data, settings or seed. Returns the budget so far.
fn check_same_run(stored: &Definition, setup: &Setup, options: &TrainOptions) -> Result<Budget> {
    let refuse = |cause: String| Err(Error::input(cause, RESUME_ALIKE));
    let manifest = &stored.manifest;
    let Some(budget) = manifest.budget else {
        return refuse("it was imported, and has no training to resume".into());
    };

    let then = &manifest.normalisation.schema;
    let now = &setup.normalisation.schema;
    let is_same_data = manifest.data_sha256
        == Data::fingerprint(&[&setup.training, &setup.validation])
        && then.periods == now.periods
        && then.geographic == now.geographic;
    if !is_same_data {
        return refuse(format!(
            "the data, or the way it is read, has changed since the run started on {}",
            manifest.data
        ));
    }

    let changed = Config::changes_in(&stored.config, &setup.config).join(", ");
    if !changed.is_empty() {
        return refuse(format!("the run was not started with {changed}"));
    }
    if options.seed.is_some_and(|seed| seed != manifest.seed) {
        return refuse(format!("the run was started with --seed {}", manifest.seed));
    }
    Ok(budget)
}
