//! The command line: one file for each command.

mod analyze;
mod check;
mod demo;
mod embedding;
mod evaluate;
mod explore;
mod generate;
mod logging;
mod overwriting;
mod schemas;
mod send;
mod study;
mod windows;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Arg, ArgAction, ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::service::settings::{LogFormat, Settings, Sources, UsageError};
use crate::service::{ListenAddress, Service};

/// Social-platform integrity on Kafka: trust domains, collusion scores and rumor holds.
#[derive(Parser)]
#[command(version, after_help = "New here? Try `kithgraph demo`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// A TOML file of settings
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
}

const SET: &str = "set";

/// Gives each level of commands a `--set` of its own. Of a global flag, clap keeps only the values
/// at the last level that has any.
fn with_set(command: clap::Command) -> clap::Command {
    let set = Arg::new(SET).long(SET).value_name("KEY=VALUE").action(ArgAction::Append);
    let set = set.help("One setting, such as trust.alpha=5; may be repeated");
    command.arg(set).mut_subcommands(with_set)
}

#[derive(Subcommand)]
enum Command {
    /// Run the service: events in from Kafka, findings out to Kafka
    Run,
    /// Watch the service work on an invented community, with nothing to install
    Demo(demo::Options),
    /// Analyse event files without a broker
    Analyze(analyze::Options),
    /// Analyse event files, then open the console on them, without a broker
    Explore(explore::Options),
    /// Tell how well the flags and rankings would have matched past decisions
    Evaluate(Box<evaluate::Options>),
    /// Publish event files to the first input topic
    Send(send::Options),
    /// Write a seeded stream of invented events to standard output
    Generate(generate::Options),
    /// Compare methods offline, to choose settings
    #[command(subcommand)]
    Study(Box<study::Study>),
    /// Check the settings, the broker and the topics, and say what to fix
    Check,
    /// Write the JSON Schemas of events and outputs, and the AsyncAPI and OpenAPI documents
    Schemas(schemas::Options),
    /// Print a script that completes commands and flags in a shell
    Completions { shell: clap_complete::Shell },
}

pub fn main() -> ExitCode {
    crate::service::allocator::configure();
    let matches = with_set(Cli::command()).get_matches();
    let Cli { command, config } = Cli::from_arg_matches(&matches).unwrap_or_else(|it| it.exit());
    let settings = load(config, &matches, &command);
    // Settings that cannot be read cannot ask for JSON either.
    let format = settings.as_ref().map_or(LogFormat::Text, |settings| settings.log.format);
    let is_demo = matches!(command, Command::Demo(_));
    logging::start(format, if is_demo { "error" } else { "warn,kithgraph=info" });
    let Err(error) = settings.map_err(Into::into).and_then(|settings| execute(command, settings))
    else {
        return ExitCode::SUCCESS;
    };
    match format {
        LogFormat::Text => say(format_args!("error: {error:#}")),
        LogFormat::Json => tracing::error!("{error:#}"),
    }
    ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
}

fn load(
    file: Option<PathBuf>,
    matches: &ArgMatches,
    command: &Command,
) -> Result<Settings, UsageError> {
    let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
    let levels = std::iter::successors(Some(matches), |level| Some(level.subcommand()?.1));
    Settings::load(&Sources {
        presets: match command {
            Command::Demo(_) => demo::presets(),
            Command::Explore(_) => explore::presets(),
            _ => Vec::new(),
        },
        file,
        variables: std::env::vars_os().map(|(name, value)| (lossy(name), lossy(value))).collect(),
        assignments: levels.flat_map(|level| level.get_many(SET)).flatten().cloned().collect(),
        ..Sources::default()
    })
}

fn execute(command: Command, settings: Settings) -> Result<()> {
    for warning in settings.warnings() {
        match settings.log.format {
            LogFormat::Text => say(format_args!("warning: {warning}")),
            LogFormat::Json => tracing::warn!("{warning}"),
        }
    }
    match command {
        Command::Run => Service::new(settings)?.run(),
        Command::Demo(options) => demo::run(&options, settings),
        Command::Analyze(options) => analyze::run(&options, &settings),
        Command::Explore(options) => explore::run(options, settings),
        Command::Evaluate(options) => evaluate::run(&options, &settings),
        Command::Send(options) => send::run(&options, &settings),
        Command::Generate(options) => generate::run(&options),
        Command::Study(study) => study::run(&study, &settings),
        Command::Check => {
            ListenAddress::new(&settings.http)?;
            check::run(&settings)
        }
        Command::Schemas(options) => schemas::run(&options),
        Command::Completions { shell } => {
            // The generator panics if its output is closed, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut with_set(Cli::command()), "kithgraph", &mut script);
            show(format_args!("{}", String::from_utf8(script)?.trim_end()));
            Ok(())
        }
    }
}

/// A line on standard error. Unlike `eprintln!`, it does not panic if no one is listening.
fn say(line: std::fmt::Arguments) {
    use std::io::Write;
    writeln!(std::io::stderr(), "{line}").ok();
}

/// The same on standard output.
fn show(line: std::fmt::Arguments) {
    use std::io::Write;
    writeln!(std::io::stdout(), "{line}").ok();
}
