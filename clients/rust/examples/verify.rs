//! Checks one file of evidence. Exits with 0 if that is valid, 1 if invalid, and otherwise 2.

use std::process::ExitCode;
use std::time::Duration;
use std::{env, fs};

use akaeon_verify::{HttpGateway, Options, Verdict, Verifier};
use serde_json::json;

const USAGE: &str =
    "usage: verify --key BASE64 [--gateway URL] [--network NAME] [--domain NAME] [--require-proof] FILE";

fn run() -> Result<Verdict, String> {
    let (mut options, mut domain, mut file) = (Options::default(), None, None);
    let mut arguments = env::args().skip(1);
    while let Some(argument) = arguments.next() {
        let mut value = || arguments.next().ok_or(USAGE);
        match argument.as_str() {
            "--key" => options.trusted_keys.push(value()?),
            "--gateway" => options.gateway = Some(Box::new(HttpGateway::new(&value()?, Duration::from_secs(30)))),
            "--network" => options.network = value()?,
            "--domain" => domain = Some(value()?),
            "--require-proof" => options.require_proof = true,
            _ if file.is_none() && !argument.starts_with('-') => file = Some(argument),
            _ => return Err(USAGE.into()),
        }
    }
    let file = file.filter(|_| !options.trusted_keys.is_empty()).ok_or(USAGE)?;
    let evidence = fs::read(&file).map_err(|error| format!("{file}: {error}"))?;

    let result = Verifier::new(options).verify(&evidence, domain.as_deref());
    let verdict = Verdict::of(&result);
    let report = match result {
        Ok(()) => json!({ "verdict": verdict.as_str() }),
        Err(finding) => json!({ "verdict": verdict.as_str(), "code": finding.code.as_str(), "detail": finding.detail }),
    };
    println!("{report}");
    Ok(verdict)
}

fn main() -> ExitCode {
    ExitCode::from(match run().inspect_err(|problem| eprintln!("{problem}")) {
        Ok(Verdict::Valid) => 0,
        Ok(Verdict::Invalid) => 1,
        Ok(Verdict::Undetermined) | Err(_) => 2,
    })
}
