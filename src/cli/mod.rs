//! The command line: one file for each command.

mod analyze;
mod check;
mod demo;
mod generate;
mod send;
mod study;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use crate::service::Service;
use crate::settings::{Settings, Sources, UsageError};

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
}

pub fn main() -> ExitCode {
    crate::allocator::configure();
    let cli = Cli::parse();
    match execute(cli) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            say(format_args!("error: {error:#}"));
            ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
        }
    }
}

fn execute(Cli { command, settings }: Cli) -> Result<()> {
    let is_demo = matches!(command, Command::Demo(_));
    // RUST_LOG is the usual way to ask for more, such as `librdkafka=debug`.
    let filter = EnvFilter::try_from_default_env()
        .unwrap_or_else(|_| EnvFilter::new(if is_demo { "error" } else { "warn,kithgraph=info" }));
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .init();

    let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
    let settings = Settings::load(&Sources {
        presets: if is_demo { demo::presets() } else { Vec::new() },
        file: settings.config,
        variables: std::env::vars_os().map(|(name, value)| (lossy(name), lossy(value))).collect(),
        assignments: [leading_assignments(), settings.assignments].concat(),
    })?;
    settings.warnings().iter().for_each(|warning| say(format_args!("warning: {warning}")));
    match command {
        Command::Run => Service::new(settings)?.run(),
        Command::Demo(options) => demo::run(&options, settings),
        Command::Analyze(options) => analyze::run(&options, &settings),
        Command::Send(options) => send::run(&options, &settings),
        Command::Generate(options) => generate::run(&options),
        Command::Study(study) => study::run(&study, &settings),
        Command::Check => check::run(&settings),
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
