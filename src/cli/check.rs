//! `check`: would `run` work? It changes nothing, and never disturbs a running leader.

use anyhow::{Result, bail};

use super::show;
use crate::output::Output;
use crate::service::embedder;
use crate::service::kafka::{Clients, Refused, Sender, Topic, Topics};
use crate::service::registry;
use crate::service::settings::Settings;

pub fn run(settings: &Settings) -> Result<()> {
    let clients = Clients::new(&settings.kafka)?;
    Sender::check_settings(&clients)?;
    show(format_args!("ok    the settings are valid"));
    if let Some(login) = &clients.login {
        let token = login.token(jiff::Timestamp::now())?;
        show(format_args!("ok    got a token {}, good until {:.0}", token.origin, token.expires));
    }
    let inputs = settings.kafka.inputs();
    for topic in settings.input.topics.keys() {
        let (mark, finding) = match inputs.iter().any(|input| input.eq_ignore_ascii_case(topic)) {
            true => ("ok  ", "is read with its own mapping"),
            false => ("note", "has a mapping and is not in `kafka.inputs`, so only files use it"),
        };
        show(format_args!("{mark}  {topic} {finding}"));
    }
    let topics = Topics::new(&clients)?;
    let (mut missing, mut problems) = (Vec::new(), 0);
    let mut report = |finding: Result<String, String>| match finding {
        Ok(fine) => show(format_args!("ok    {fine}")),
        Err(problem) => {
            problems += 1;
            show(format_args!("FIX   {problem}"));
        }
    };
    if let Some(registry) = registry::Client::new(&settings.input.registry)? {
        report(match registry.probe() {
            Ok(types) => {
                Ok(format!("the registry at {} serves {}", registry.url, types.join(", ")))
            }
            Err(error) => Err(format!("{error:#}")),
        });
    }
    if let Some(opened) = embedder::open(settings).transpose() {
        let fine = |_| format!("the model {} works", settings.text.model);
        report(opened.map(fine).map_err(|error| format!("{error:#}")));
    }
    if let Some(folder) = settings.state.folder() {
        // `run` creates the folder, so the nearest one that exists is the one to try.
        let existing = folder.ancestors().find(|folder| folder.exists()).unwrap_or(".".as_ref());
        let name = folder.display();
        report(match tempfile::tempfile_in(existing) {
            Ok(_) => Ok(format!("checkpoints can be written to {name}")),
            Err(error) => {
                Err(format!("cannot write to {name}: {error}; choose another `state.dir`"))
            }
        });
    }
    let note_empty = |input: &str, finding: &str| {
        let existing = topics.metadata.topic_names().unwrap_or_default();
        let advice = Topic::input_advice(input, &existing, settings);
        show(format_args!("note  the input {input} {finding}; {advice}"));
    };
    for topic in Topic::all(settings) {
        let is_input = inputs.contains(&topic.name);
        match topics.partition_count(&topic.name) {
            Ok(None) => {
                if is_input {
                    note_empty(&topic.name, "does not exist");
                }
                missing.push(topic);
            }
            Ok(Some(partitions))
                if partitions > 1 && topic.name == settings.kafka.topic(Output::CONTROL) =>
            {
                report(Err(format!(
                    "{} has {partitions} partitions; delete it, and `run` will create it with one",
                    topic.name
                )));
            }
            Ok(Some(partitions)) => {
                if is_input
                    && !topics.metadata.never_written(std::slice::from_ref(&topic.name))?.is_empty()
                {
                    note_empty(&topic.name, "has never had a record");
                }
                report(topics.compaction_warning(&topic).map_or(
                    Ok(format!("{} is there (partitions: {partitions})", topic.name)),
                    Err,
                ));
            }
            Err(error) if error.is::<Refused>() => report(Err(error.to_string())),
            Err(error) => return Err(error),
        }
    }
    match topics.create(&missing, true) {
        Ok(()) => missing.iter().for_each(|topic| {
            report(Ok(format!("{} is missing, and `run` may create it", topic.name)))
        }),
        Err(error) => report(Err(format!("{error:#}"))),
    }
    if problems > 0 {
        bail!("{problems} of the checks failed; the lines that start with FIX say what to do");
    }
    show(format_args!("ok    the broker at {} answers", settings.kafka.brokers));
    Ok(())
}
