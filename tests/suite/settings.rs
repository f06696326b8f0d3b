//! Where settings come from, and what a wrong one is told.

use std::time::Duration;

use kithgraph::analyses::ALL;
use kithgraph::analyses::collusion::COLLUSION;
use kithgraph::analyses::trust::{self, TRUST};
use kithgraph::service::settings::{Settings, Sources};

fn load(
    file: impl AsRef<[u8]>,
    variables: &[(&str, &str)],
    assignments: &[&str],
) -> Result<Settings, String> {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&path, file).unwrap();
    let sources = Sources {
        file: Some(path.to_path_buf()),
        variables: variables.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
        assignments: assignments.iter().map(|&text| text.into()).collect(),
        ..Sources::default()
    };
    Settings::load(&sources).map_err(|error| error.to_string())
}

#[test]
fn flags_beat_variables_which_beat_the_file() {
    let variables = [
        ("KITHGRAPH_TRUST__ALPHA", "7"),
        ("KITHGRAPH_TRUST__BETA", "5"),
        ("KITHGRAPH_PORT", "tcp://ignored"),
    ];
    let settings = load(
        "\u{feff}[trust]\r\nalpha = 9\r\nbeta = 8\r\n[kafka]\r\nprefix = 'p'",
        &variables,
        &["trust.alpha=6"],
    )
    .unwrap();
    let trust: &trust::Settings = settings.engine.settings();
    assert_eq!(
        (trust.alpha, trust.beta, settings.kafka.inputs()),
        (6, 5, vec!["p.events".to_owned()])
    );
}

#[test]
fn the_file_reads_alike_however_it_was_saved_or_typed() {
    let clean = "analyses = ['trust']\n[trust]\nalpha = 7\nties = 'either'\n[blocking]\nshadow = true\nnever_hold = ['Zoé']\n";
    let utf_16 = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files: [Vec<u8>; 6] = [
        utf_16,
        encoding_rs::WINDOWS_1252.encode(clean).0.into(),
        clean.replace('\n', "\r").into(),
        format!("```toml\n{}```", clean.replace(" = ", "\u{a0}= ").replace("'either'", "“either”"))
            .into(),
        clean
            .replace("[trust]\nalpha", "[ Trust ]\nALPHA")
            .replace("'either'", "' Either '")
            .replace("true", "True")
            .into(),
        clean.replace("7", "'7'").replace("true", "'TRUE'").replace("'trust'", "'Trust'").into(),
    ];
    let expected = format!("{:?}", load(clean, &[], &[]).unwrap());
    for (at, file) in files.iter().enumerate() {
        assert_eq!(format!("{:?}", load(file, &[], &[]).unwrap()), expected, "file {at}");
    }
    assert!(load("[state]\ndir = \"C:\\kith\"", &[], &[]).unwrap_err().contains("single quotes"));
}

#[test]
fn client_settings_pass_through_unchanged_and_stay_out_of_debug_output() {
    let variables = [("KITHGRAPH_KAFKA__CLIENT__SASL_PASSWORD", "0x1F_ab")];
    let settings = load(
        "[kafka.client]\n'linger.ms' = 7\nssl.ca.location = 'ca'",
        &variables,
        &["kafka.client.sasl.username=007"],
    )
    .unwrap();
    let client: Vec<_> =
        settings.kafka.client.iter().map(|(key, value)| (key.as_str(), value.expose())).collect();
    assert_eq!(
        client,
        [
            ("linger.ms", "7"),
            ("sasl.password", "0x1F_ab"),
            ("sasl.username", "007"),
            ("ssl.ca.location", "ca")
        ]
    );
    assert!(!format!("{settings:?}").contains("0x1F"));
    let error = load("[kafka.client]\n'sasl.password' = hunter2", &[], &[]).unwrap_err();
    assert!(error.contains("line 2") && !error.contains("hunter2"), "{error}");
}

#[test]
fn lists_and_strings_may_be_written_bare() {
    for analyses in [
        r#"analyses=["collusion","trust"]"#,
        "analyses=trust,collusion",
        "analyses=[trust, collusion]",
    ] {
        assert_eq!(load("", &[], &[analyses]).unwrap().engine.analyses, [TRUST, COLLUSION]);
    }
    assert_eq!(load("", &[], &["kafka.prefix=2026"]).unwrap().kafka.prefix, "2026");
}

#[test]
fn an_analysis_s_own_period_beats_the_common_one() {
    let settings = load("", &[], &["refresh.trust=250ms", "refresh.interval=9s"]).unwrap();
    assert_eq!(
        [TRUST, COLLUSION].map(|kind| settings.period(kind)),
        [Duration::from_millis(250), Duration::from_secs(9)]
    );
}

#[test]
fn a_wrong_setting_is_named_with_its_remedy() {
    for (assignment, saying) in [
        ("trust.alhpa=3", "did you mean `trust.alpha`"),
        ("brokers=x", "did you mean `kafka.brokers`"),
        ("refresh.intervall=1s", "did you mean `refresh.interval`"),
        ("trust.alpha=1", "`trust.alpha` must be at least 2"),
        ("trust.alpha=4.6", "`trust.alpha` is wrong"),
        ("analyses=trsut", "expected one of `trust`"),
        ("trust.beta=many", "`trust.beta` is wrong"),
        ("trust.ties=both", "expected `mutual` or `either`"),
        ("collusion.window=30", "a number and a unit"),
        ("refresh.interval=0s", "longer than 0"),
        ("kafka.prefix=a b", "as in a topic's name"),
        ("kafka.client.group.id=mine", "sets it itself"),
        ("input.topics.db.ties.usr=a", "did you mean `input.topics.db.ties.user`"),
        ("input.mapping.type=action", "`type_field` names a field"),
        ("input.mapping.types=RT", "pairs such as"),
        ("input.time_zone=Mars", "not a time zone"),
        ("input.format=avro", "expected one of `auto`"),
        ("trust.alpha", "KEY=VALUE"),
    ] {
        let error = load("", &[], &[assignment]).unwrap_err();
        assert!(error.contains(saying), "{assignment}: {error}");
    }
}

#[test]
fn the_manual_lists_every_setting_at_its_default() {
    let manual = include_str!("../../config/kithgraph.toml");
    let defaults = Settings::with(&[]).unwrap();
    assert_eq!(format!("{:?}", load(manual, &[], &[]).unwrap()), format!("{defaults:?}"));
    for key in Settings::keys(ALL) {
        let (section, name) = key.rsplit_once('.').unwrap_or(("", &key));
        let text = manual.split(&format!("\n[{section}]\n")).last().unwrap();
        let mut lines = text.lines().take_while(|line| !line.starts_with('['));
        let start = format!("{name} = ");
        assert!(lines.any(|line| line.trim_start_matches("# ").starts_with(&start)), "{key}");
    }
}

#[test]
fn a_setting_that_does_nothing_gets_one_warning() {
    let settings = Settings::with(&["analyses=aberrant", "aberrant.collusion_priors=true"]);
    assert_eq!(settings.unwrap().warnings().len(), 1);
}
