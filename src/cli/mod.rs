//! The command line: one file for each command.

mod analyze;
mod check;
mod demo;
mod generate;
mod logging;
mod schemas;
mod send;
mod study;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::service::settings::{LogFormat, Settings, Sources, UsageError};
use crate::service::{ListenAddress, Service};

/// Social-platform integrity on Kafka: trust domains, collusion scores and rumor holds.
#[derive(Parser)]
#[command(version, after_help = "New here? Try `kithgraph demo`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    settings: SettingsArgs,
}

#[derive(Args)]
struct SettingsArgs {
    /// A TOML file of settings
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// One setting, such as trust.alpha=5; may be repeated
    #[arg(long = "set", global = true, value_name = "KEY=VALUE")]
    assignments: Vec<String>,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service: events in from Kafka, findings out to Kafka
    Run,
    /// Watch the service work on an invented community, with nothing to install
    Demo(demo::Options),
    /// Analyse event files without a broker
    Analyze(analyze::Options),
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
    let Cli { command, settings } = Cli::parse();
    let settings = load(settings, &command);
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

fn load(arguments: SettingsArgs, command: &Command) -> Result<Settings, UsageError> {
    let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
    Settings::load(&Sources {
        presets: if matches!(command, Command::Demo(_)) { demo::presets() } else { Vec::new() },
        file: arguments.config,
        variables: std::env::vars_os().map(|(name, value)| (lossy(name), lossy(value))).collect(),
        assignments: [leading_assignments(), arguments.assignments].concat(),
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
            clap_complete::generate(shell, &mut Cli::command(), "kithgraph", &mut script);
            show(format_args!("{}", String::from_utf8(script)?.trim_end()));
            Ok(())
        }
    }
}

/// The `--set` values before the command's name. clap drops them if more come after it.
fn leading_assignments() -> Vec<String> {
    let mut arguments =
        std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned());
    let mut assignments = Vec::new();
    while let Some(argument) = arguments.next().filter(|argument| argument.starts_with("--")) {
        let (flag, value) = match argument.split_once('=') {
            Some((flag, value)) => (flag, Some(value.to_owned())),
            None => (argument.as_str(), arguments.next()),
        };
        assignments.extend(value.filter(|_| flag == "--set"));
    }
    assignments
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
