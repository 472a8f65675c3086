//! Reads the fields on one grid into records.

use super::{
    labels,
    masks::Mask,
    plan::Plan,
    scope::Scope,
    store::Store,
    values::{Destination, Lookup},
    variable::{Variable, count, dim_names},
};
use crate::read::{
    failure::unsupported,
    limits::{check_filled, check_records, check_scanned},
    request::Request,
};
use fieldcast_records::{Error, Nodes, Notes, Quantity, Record, Result, Schema, Source, select};
use std::sync::Arc;

struct Reader<'a> {
    plan: &'a Plan<'a>,
    request: &'a Request<'a>,
    /// The fields are all that will be read, and not one grid or file of several.
    is_alone: bool,
}

/// Reads `fields`, which share their dimensions.
pub fn read(
    store: &dyn Store,
    fields: &[&Variable],
    is_alone: bool,
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<Source> {
    check_shape(store, fields[0])?;
    let scope = Scope::seen_from(store, &fields[0].group);
    let plan = Plan::of(&scope, fields, request, notes)?;
    let reader = Reader {
        plan: &plan,
        request,
        is_alone,
    };
    reader.source(notes)
}

fn check_shape(store: &dyn Store, field: &Variable) -> Result<()> {
    if field.len() == 0.0 {
        let cause = format!("{} is empty", field.name);
        return Err(Error::input(cause, "check that the file is complete"));
    }
    if (1..field.dims.len()).any(|axis| field.dims[..axis].contains(&field.dims[axis])) {
        let feature = format!("one dimension twice in {}", field.name);
        return Err(unsupported(feature, "pick another variable with --var"));
    }
    check_scanned(field.len(), store.bytes())
}

impl Reader<'_> {
    fn source(&self, notes: &mut Notes) -> Result<Source> {
        let plan = self.plan;
        let all_channels = plan.channels(self.request)?;
        let chosen = self.chosen_channels(&all_channels)?;
        let channels_chosen = chosen.is_some();
        let chosen = chosen.unwrap_or_else(|| (0..all_channels.len()).collect());

        let (mut records, kept) = self.records(&chosen, notes)?;
        let statics = self.add_statics(&mut records, &kept)?;
        if plan.frames.is_collated && plan.places.list.is_none() {
            for record in &mut records {
                record.drop_blank_frames();
            }
        }

        let schema = Schema {
            channels: chosen.iter().map(|&at| all_channels[at].clone()).collect(),
            axes: plan.places.axes.clone(),
            geographic: plan.places.geographic,
            time: plan.timing.times.axis.clone(),
            statics,
            ..Schema::default()
        };
        Ok(Source {
            schema,
            records,
            grid: labels::grid(plan.scope, &plan.places, &kept)?,
            layout: Some(labels::layout(plan, &chosen)?),
            stations: labels::stations(plan.scope, &plan.places)?,
            level: labels::only_level(plan)?,
            variables_chosen: true,
            channels_chosen,
            ..Source::default()
        })
    }

    /// Those of `--channels`, if it can be applied here. One that it lists twice is copied later.
    fn chosen_channels(&self, all: &[Quantity]) -> Result<Option<Vec<usize>>> {
        if !self.is_alone || self.request.options.channels.is_none() {
            return Ok(None);
        }
        let kept = select::kept_channels(all, true, self.request.options)?;
        let are_distinct = (1..kept.len()).all(|at| !kept[..at].contains(&kept[at]));
        Ok(are_distinct.then_some(kept))
    }

    /// The records of the `chosen` channels, and which of the places their nodes are.
    fn records(&self, chosen: &[usize], notes: &mut Notes) -> Result<(Vec<Record>, Vec<usize>)> {
        let places = &self.plan.places;
        let all_nodes = &places.nodes[0];
        let awaits_channels = !self.is_alone && self.request.options.channels.is_some();
        let can_thin = places.nodes.len() == 1
            && (!awaits_channels || self.request.rules().thins_before_channels);
        let thinning = self.request.thinning.filter(|_| can_thin);
        let (kept, survey) = thinning.map(|thinning| thinning.choose(all_nodes)).unzip();
        let kept = kept.unwrap_or_else(|| (0..all_nodes.len()).collect());

        let mut records = self.blank_records(&kept, chosen.len())?;
        let mut destination = Destination {
            frames: Lookup {
                dims: &self.plan.frames.dims,
                targets: &self.plan.frames.slots,
            },
            places,
            nodes: places.nodes_among(&kept),
            records: &mut records,
            survey,
            conflicts: 0,
        };
        self.fill(&mut destination, chosen, notes)?;

        if let (Some(thinning), Some(survey)) = (thinning, destination.survey) {
            thinning.add(survey);
        }
        Ok((records, kept))
    }

    fn blank_records(&self, kept: &[usize], channels: usize) -> Result<Vec<Record>> {
        let plan = self.plan;
        let frames: usize = plan.frames.times.iter().map(Vec::len).sum();
        if plan.frames.is_collated {
            let given = plan.fields[0].len() as usize * plan.fields.len();
            check_filled([frames, kept.len(), channels], given)?;
        }
        let values = frames as f64 * kept.len() as f64 * channels as f64;
        check_records(values, self.request.options)?;

        let thinned = |nodes: &Arc<Nodes>| {
            if kept.len() == nodes.len() {
                nodes.clone()
            } else {
                Arc::new(nodes.select(kept.iter().copied()))
            }
        };
        let node_sets: Vec<_> = plan.places.nodes.iter().map(thinned).collect();
        let blank = |(times, nodes): (&Vec<f64>, &Arc<Nodes>)| {
            let values = vec![f32::NAN; times.len() * nodes.len() * channels];
            Record::new(times.clone(), nodes.clone(), channels, values)
        };
        let pairs = plan.frames.times.iter().zip(node_sets.iter().cycle());
        Ok(pairs.map(blank).collect())
    }

    fn fill(
        &self,
        destination: &mut Destination<'_>,
        chosen: &[usize],
        notes: &mut Notes,
    ) -> Result<()> {
        let plan = self.plan;
        let levels = count(&plan.channel_dims);
        let mut channel_of = vec![None; plan.fields.len() * levels];
        for (channel, &at) in chosen.iter().enumerate() {
            channel_of[at] = Some(channel);
        }

        for (index, field) in plan.fields.iter().enumerate() {
            let channels = Lookup {
                dims: &plan.channel_dims,
                targets: &channel_of[index * levels..][..levels],
            };
            let masks = Mask::of(plan.scope, field, self.request, notes)?;
            let step = self.request.step(index, plan.fields.len());
            destination.read(plan.scope, field, channels, &masks, &step)?;
        }
        if destination.conflicts > 0 {
            notes.warn(format!(
                "{} values differ from another for the same time and place; the first was kept",
                destination.conflicts
            ));
        }
        Ok(())
    }

    /// Gives the records the fields of `--static`, and says which they are.
    fn add_statics(&self, records: &mut [Record], kept: &[usize]) -> Result<Vec<Quantity>> {
        let mut quantities = Vec::new();
        let mut columns = Vec::new();
        for name in self.request.options.statics.iter().flatten() {
            let field = match self.plan.scope.numeric(name) {
                Ok(field) => field,
                Err(_) if self.request.in_folder => continue,
                Err(error) => return Err(error),
            };
            if let Some(values) = self.static_values(field)? {
                quantities.push(Quantity::new(
                    name_as_given(field, name),
                    field.text("units"),
                ));
                columns.push(values);
            }
        }

        let row = |&node: &usize| columns.iter().map(move |column| column[node] as f32);
        let table: Vec<f32> = kept.iter().flat_map(row).collect();
        for record in records {
            record.statics.clone_from(&table);
        }
        Ok(quantities)
    }

    /// One for each place. `None` if the field is left to another of the grids that are read.
    fn static_values(&self, field: &Variable) -> Result<Option<Vec<f64>>> {
        let places = &self.plan.places;
        let allowed = [
            &places.dims[..],
            &self.plan.timing.dims,
            &self.plan.trajectory_dims,
        ]
        .concat();
        let values = match field.lies_within(&allowed) {
            true => self.plan.scope.spread(field, &places.dims)?,
            false if !self.is_alone => return Ok(None),
            false => None,
        };

        let values = values.ok_or_else(|| {
            let dims = dim_names(&field.dims);
            Error::input(
                format!("{} varies along more than space ({dims})", field.name),
                "use --var for a field that changes, or leave it out",
            )
        })?;
        Ok(Some(places.at_nodes(values)))
    }
}

/// The variable's own name, unless it was asked for by a path or an alias.
fn name_as_given<'a>(variable: &'a Variable, given: &'a str) -> &'a str {
    if variable.name.eq_ignore_ascii_case(given) {
        &variable.name
    } else {
        given
    }
}
