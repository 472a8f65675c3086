//! `fieldcast discover`

use super::{
    output::{Output, wrote},
    shared::refuse_to_overwrite,
    waiting::Waiting,
};
use crate::{
    DataOptions, Error, Result,
    discovery::{Gathered, Report},
    files,
    formats::read::decode_text,
};
use fieldcast_equations::{Question, discover};
use std::path::{Path, PathBuf};

const REPORT: &str = "equation.json";

/// Find the PDE that the readings obey, or fit the constants of one that you give
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    fieldcast discover rod.csv --out rod\n  \
    fieldcast discover rod.csv --terms \"all, sin(u), x\"\n  \
    fieldcast discover rod.csv --equation \"u_t = -u*u_x + nu*u_xx\"")]
pub struct Args {
    /// A file or folder of observations
    data: PathBuf,
    /// Fit the named constants of this equation, or of those in this file
    #[arg(long, value_name = "TEXT|FILE", conflicts_with = "terms")]
    equation: Option<String>,
    /// The candidate terms, with commas between them; `all` stands for the usual ones
    #[arg(long, value_name = "TERM,…", allow_hyphen_values = true)]
    terms: Option<String>,
    /// Also write the result to equation.json in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace an equation.json that is there
    #[arg(long, requires = "out")]
    force: bool,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let target = args.out.as_ref().map(|folder| folder.join(REPORT));
    if let Some(target) = &target {
        refuse_to_overwrite(&args.data, target)?;
        if files::system::is_file(target) && !args.force {
            return Err(Error::input("it exists", "give --force, or another --out").in_file(target));
        }
    }
    let equation = args.equation.as_deref().map(text_or_file).transpose()?;
    let question = match &equation {
        Some(text) => Question::Constants(text),
        None => Question::Terms(args.terms.as_deref()),
    };

    let gathered = Gathered::open(&args.data, &args.options)?;
    for warning in &gathered.notes.warnings {
        output.warning(warning);
    }
    for guess in &gathered.notes.guesses {
        output.note(guess);
    }

    question.check(&gathered.names)?;

    let waiting = Waiting::new("fitting".into());
    let finding = discover(
        &gathered.observations,
        &gathered.names,
        &question,
        &|share| waiting.show(share),
    );
    drop(waiting);
    let report = Report::new(
        &finding.map_err(|error| error.in_file(&args.data))?,
        &gathered.names,
    );

    let mut text = report.text();
    if let Some(target) = target {
        files::write(
            &target,
            format!("{:#}\n", serde_json::json!(report)).as_bytes(),
        )?;
        text += &wrote(&[target]);
    }
    output.result(&report, &text);
    Ok(())
}

/// No equation lacks `=`, and hardly any file's name has one.
fn text_or_file(given: &str) -> Result<String> {
    if given.contains('=') {
        return Ok(given.into());
    }
    let path = Path::new(given);
    let (text, _) = decode_text(&files::read(path)?, None).map_err(|error| error.in_file(path))?;
    Ok(text.to_string())
}
