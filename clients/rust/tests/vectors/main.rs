mod server;

use std::sync::LazyLock;
use std::time::Duration;
use std::{fs, thread};

use akaeon_verify::{Finding, Gateway, HttpGateway, Options, Verdict, Verifier};
use serde_json::{Value, json};
use server::{answer, items, reply, serve, text};

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../test-vectors");
const PATIENCE: Duration = Duration::from_secs(60);

static GATEWAYS: LazyLock<Value> = LazyLock::new(|| load("gateways.json"));

fn load(file: &str) -> Value {
    serde_json::from_slice(&fs::read(format!("{VECTORS}/{file}")).unwrap()).unwrap()
}

/// Runs every case of a file, and fails with all those whose field `expected` differs from what `run` gives.
fn each(file: &str, expected: &str, run: impl Fn(&Value) -> Value) {
    let cases = load(file);
    assert!(!items(&cases).is_empty(), "{file} has no cases");
    let results = items(&cases).iter().map(|case| (case, run(case))).filter(|(case, got)| *got != case[expected]);
    let failures: Vec<_> =
        results.map(|(case, got)| format!("{}: {got}, not {}", case["name"], case[expected])).collect();
    assert!(failures.is_empty(), "{file}:\n{}", failures.join("\n"));
}

fn strings(list: &Value) -> Vec<String> {
    items(list).iter().map(|item| text(item).into()).collect()
}

fn verifier(case: &Value) -> Verifier {
    let gateway = case["gateway"].as_str().map(|name| -> Box<dyn Gateway> {
        let state = &GATEWAYS["gateways"][name];
        Box::new(HttpGateway::new(&serve(|path, query| answer(&GATEWAYS["uploads"], state, path, query)), PATIENCE))
    });
    let options = &case["options"];
    let max_age = options["max_checkpoint_age_seconds"].as_u64().map(Duration::from_secs);
    Verifier::new(Options {
        trusted_keys: strings(&options["trusted_keys"]),
        gateway,
        app: text(&options["app"]).into(),
        network: text(&options["network"]).into(),
        require_proof: options["require_proof"] == true,
        max_checkpoint_age: max_age.unwrap_or(Options::default().max_checkpoint_age),
    })
}

fn outcome(result: Result<(), Finding>) -> Value {
    let verdict = Verdict::of(&result).as_str();
    result.map_or_else(
        |found| json!({ "verdict": verdict, "code": found.code.as_str() }),
        |()| json!({ "verdict": verdict }),
    )
}

#[test]
fn evidence() {
    let files: Vec<_> =
        fs::read_dir(format!("{VECTORS}/evidence")).unwrap().map(|file| file.unwrap().file_name()).collect();
    assert!(!files.is_empty());
    let run = |case: &Value| {
        let evidence = case["evidence_text"].as_str().map_or_else(|| case["evidence"].to_string(), String::from);
        outcome(verifier(case).verify(evidence.as_bytes(), case["options"]["domain"].as_str()))
    };
    thread::scope(|scope| {
        for file in &files {
            scope.spawn(move || each(&format!("evidence/{}", file.display()), "expect", run));
        }
    });
}

#[test]
fn statements() {
    each("statements.json", "expect", |case| {
        outcome(verifier(case).verify_statement(case["statement"].to_string().as_bytes()))
    });
}

#[test]
fn notes() {
    each("notes.json", "head", |case| {
        akaeon_verify::open_note(text(&case["note"]), &strings(&case["trusted_keys"])).map_or(Value::Null, |head| {
            let root = head.root.map(|byte| format!("{byte:02x}")).concat();
            json!({ "origin": head.origin, "size": head.size, "root_sha256_hex": root })
        })
    });
}

#[test]
fn ed25519() {
    let bytes = |hex: &str| -> Vec<u8> {
        (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
    };
    each("ed25519.json", "valid", |case| {
        let [key, message, signature] = ["public_key", "message", "signature"].map(|field| bytes(text(&case[field])));
        akaeon_verify::verify_ed25519(&key, &message, &signature).into()
    });
}

#[test]
fn canonical_json() {
    each("canonical-json.json", "canonical", |case| {
        akaeon_verify::canonicalise(text(&case["json"]).as_bytes()).ok().into()
    });
}

/// Only ASCII names are taken, so a name may be refused for holding other letters, but never read as another.
#[test]
fn domains() {
    for case in items(&load("domains.json")) {
        let input = text(&case["input"]);
        let name = akaeon_verify::normalise_domain(input);
        assert!(
            name.as_deref() == case["domain"].as_str() || name.is_none() && !input.is_ascii(),
            "{input:?}: {name:?}"
        );
    }
}

#[test]
fn http_gateway_limits() {
    let url = serve(|path, _| match path {
        "/raw/largest" => reply(200, &"x".repeat(2 << 20)),
        "/raw/too-large" => reply(200, &"x".repeat((2 << 20) + 1)),
        "/raw/redirected" => reply(302, ""),
        _ => {
            thread::sleep(Duration::from_secs(10));
            reply(200, "late")
        }
    });
    let gateway = HttpGateway::new(&url, PATIENCE);
    assert_eq!(gateway.body("largest").unwrap().map(|body| body.len()), Some(2 << 20));
    assert!(gateway.body("too-large").is_err());
    assert!(gateway.body("redirected").is_err());
    assert!(HttpGateway::new(&url, Duration::from_millis(100)).body("stalled").is_err());
}
