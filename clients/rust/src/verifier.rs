use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use crate::anchors::Document;
use crate::chain::resolve_trust;
use crate::documents::{Realm, Signed};
use crate::domain::normalise_domain;
use crate::evidence::{Bundle, Reply};
use crate::fields::Field;
use crate::gateway::{Block, Gateway};
use crate::json;
use crate::proof::MinedCheckpoint;
use crate::report::{Checked, ensure, finding, worst};
use crate::trust::Trust;

/// Whom to trust. The default trusts no key.
pub struct Options {
    /// The registry's public keys in base64, obtained from somewhere other than the evidence.
    pub trusted_keys: Vec<String>,
    /// Without a gateway no anchor can be checked, and no key is trusted but the pinned ones.
    pub gateway: Option<Box<dyn Gateway>>,
    pub app: String,
    pub network: String,
    /// Refuse a reply that has no proof. Without this, whoever removes a proof leaves a reply that passes.
    pub require_proof: bool,
    /// How long before a lookup its checkpoint's `complete_through` may be.
    pub max_checkpoint_age: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            trusted_keys: Vec::new(),
            gateway: None,
            app: "akaeon-registry".into(),
            network: "arweave".into(),
            require_proof: false,
            // An idle registry anchors one checkpoint a day.
            max_checkpoint_age: Duration::from_secs(26 * 60 * 60),
        }
    }
}

/// Asks each question once, and remembers failures too.
pub(crate) struct Memo<K, T>(RefCell<BTreeMap<K, Checked<Rc<T>>>>);

impl<K: Ord, T> Memo<K, T> {
    fn new() -> Self {
        Self(RefCell::default())
    }

    /// `ask` may use any other memo, but not this one.
    pub fn get(&self, key: K, ask: impl FnOnce() -> Checked<T>) -> Checked<Rc<T>> {
        self.0.borrow_mut().entry(key).or_insert_with(|| ask().map(Rc::new)).clone()
    }
}

/// Remembers what its gateway said, failures included. Make a new one to ask again.
pub struct Verifier {
    pub(crate) options: Options,
    pub(crate) realm: Realm,
    trust: Memo<(), Trust>,
    pub(crate) documents: Memo<(String, Option<String>), Document>,
    pub(crate) indexed: Memo<String, Document>,
    pub(crate) blocks: Memo<(String, bool), Block>,
    pub(crate) checkpoints: Memo<u64, Vec<MinedCheckpoint>>,
}

impl Verifier {
    pub fn new(options: Options) -> Self {
        Self {
            realm: Realm { app: options.app.clone(), network: options.network.clone() },
            options,
            trust: Memo::new(),
            documents: Memo::new(),
            indexed: Memo::new(),
            blocks: Memo::new(),
            checkpoints: Memo::new(),
        }
    }

    /// Checks a lookup reply, a bulk reply or one bundle, as JSON. `Ok` means valid.
    /// `domain` is the ASCII name that the caller asked about, if any.
    pub fn verify(&self, evidence: &[u8], domain: Option<&str>) -> Checked {
        let refuse = |name| finding!(DomainNotCovered, "{name:?} is not a bare domain name in ASCII or punycode");
        let asked = domain.map(|name| normalise_domain(name).ok_or_else(|| refuse(name))).transpose()?;
        let json = json::parse(evidence)?;
        // With two shapes in one file, a reader might rely on the one that was not checked.
        let shapes = ["results", "optouts", "canonical_record"].iter().filter_map(|key| json.get(key)).count();
        ensure!(shapes == 1, Malformed, "expected one lookup reply, bulk reply or bundle");

        if json.get("canonical_record").is_some() {
            ensure!(!self.options.require_proof, MissingProof, "a bundle alone proves nothing about other records");
            return self.check_bundles(&[Bundle::read(Field::root(&json))?], asked.as_deref());
        }
        let reply = Reply::read(Field::root(&json))?;
        if let Some(asked) = asked {
            let answered = reply.answers.iter().any(|answer| answer.domain == asked);
            ensure!(answered, DomainNotCovered, "the reply holds no answer for {asked}");
        }
        worst([self.check_answers(&reply), self.check_proof(&reply)])
    }

    /// Checks that a pinned key signed a snapshot, audit report, wind-down declaration or record archive.
    /// It consults no catalog, and says nothing of whether the statement is anchored or true.
    pub fn verify_statement(&self, statement: &[u8]) -> Checked {
        let (signed, _) = Signed::statement(&mut Field::root(&json::parse(statement)?).object()?)?;
        signed.require(&self.realm)?;
        let key = &signed.signature.public_key;
        ensure!(self.options.trusted_keys.contains(key), UntrustedKey, "{key} is not a pinned key");
        Ok(())
    }

    pub(crate) fn gateway(&self) -> Checked<&dyn Gateway> {
        self.options.gateway.as_deref().ok_or_else(|| finding!(GatewayUnavailable, "no gateway was given"))
    }

    pub(crate) fn trust(&self) -> Checked<Rc<Trust>> {
        self.trust.get((), || resolve_trust(self.gateway().ok(), &self.realm, &self.options.trusted_keys))
    }
}
