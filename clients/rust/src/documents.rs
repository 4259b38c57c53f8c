//! What the registry signs. These shapes are permanent, so they refuse unknown fields.

use std::fmt::Display;

use crate::crypto::{Hash, signed_by};
use crate::fields::{Field, Object};
use crate::gateway::Tag;
use crate::report::{Checked, ensure};
use crate::time::Time;

/// Which registry is speaking, and on which network.
pub struct Realm {
    pub app: String,
    pub network: String,
}

impl Realm {
    fn read(o: &mut Object) -> Checked<Self> {
        let mut name = |key| o.get(key)?.text_that("a name", |text| !text.is_empty());
        Ok(Self { app: name("app")?, network: name("network")? })
    }

    /// A string that the registry signs. Each kind has its own prefix, so no signature serves two purposes.
    pub fn message(&self, kind: &str, fields: &[&dyn Display]) -> String {
        fields.iter().fold(format!("{}:{kind}:v1", self.app), |text, field| format!("{text}|{field}"))
    }

    pub fn tags(&self, kind: &str, more: Option<(&str, &str)>) -> Vec<Tag> {
        let tags = [("App-Name", &*self.app), ("Network", &*self.network), ("Type", kind)];
        tags.into_iter().chain(more).map(|(name, value)| Tag { name: name.into(), value: value.into() }).collect()
    }

    pub fn require(&self, actual: &Self) -> Checked {
        ensure!(actual.app == self.app, WrongApp, "the app is {:?}, not {:?}", actual.app, self.app);
        self.require_network(&actual.network)
    }

    pub fn require_network(&self, network: &str) -> Checked {
        ensure!(network == self.network, WrongNetwork, "the network is {network:?}, not {:?}", self.network);
        Ok(())
    }
}

pub struct Signature {
    message: String,
    bytes: [u8; 64],
    pub public_key: String,
    pub version: u32,
}

impl Signature {
    pub fn read(field: Field) -> Checked<Self> {
        field.closed(|o| {
            o.get("signature_scheme")?.one_of(&["ed25519"])?;
            Ok(Self {
                message: o.get("canonical_message")?.text()?,
                bytes: o.get("signature")?.signature_bytes()?,
                public_key: o.get("public_key")?.public_key()?,
                version: o.get("version")?.key_version()?,
            })
        })
    }

    /// Checks the signature against the message that we rebuilt, not merely the one it came with.
    pub fn require_over(&self, message: &str) -> Checked {
        ensure!(self.message == message, MessageMismatch, "the signed message should be {message:?}");
        let verifies = signed_by(&self.public_key, message, &self.bytes);
        ensure!(verifies, BadSignature, "the signature over {message:?} does not verify");
        Ok(())
    }
}

/// What every anchored document has.
pub struct Signed {
    realm: Realm,
    pub signature: Signature,
    pub message: String,
}

impl Signed {
    fn read(o: &mut Object, kind: &str, fields: &[&dyn Display]) -> Checked<Self> {
        let (realm, signature) = (Realm::read(o)?, Signature::read(o.get("registry_signature")?)?);
        Ok(Self { message: realm.message(kind, fields), realm, signature })
    }

    /// Reads a document that is signed by its hash, and returns that too.
    pub fn statement(o: &mut Object) -> Checked<(Self, Hash)> {
        let hash = Hash::of(o.canonical_without(&["registry_signature", "previous_key_signature"])?);
        let kind = o.get("type")?.text()?;
        Ok((Self::read(o, &kind, &[&hash])?, hash))
    }

    pub fn require(&self, expected: &Realm) -> Checked {
        expected.require(&self.realm)?;
        self.signature.require_over(&self.message)
    }
}

pub fn read_kind(o: &mut Object, kinds: &[&str]) -> Checked<String> {
    o.get("version")?.between(1..=1)?;
    o.get("type")?.one_of(kinds)
}

/// A record as far as the domain index knows it.
pub struct Entry {
    pub id: String,
    pub domain: String,
    pub scope: String,
    pub withdraws: Option<String>,
    pub leaf: Hash,
}

impl Entry {
    pub fn read(o: &mut Object, domain: String, withdraws: Option<String>, leaf: Hash) -> Checked<Self> {
        let (id, scope) = (o.get("submission_id")?.id()?, o.get("scope")?.one_of(&["domain", "subdomain"])?);
        Ok(Self { id, domain, scope, withdraws, leaf })
    }

    pub fn covers(&self, domain: &str) -> bool {
        let below = domain.strip_suffix(&self.domain);
        below.is_some_and(|below| below.is_empty() || self.scope == "domain" && below.ends_with('.'))
    }
}

pub struct Record {
    pub entry: Entry,
    pub realm: Realm,
    pub message: String,
    pub verified_at: Time,
    pub withdrawn_at: Option<Time>,
}

impl Record {
    pub fn read(field: Field) -> Checked<Self> {
        field.closed(|o| {
            o.get("submitted_at")?.time()?;
            o.get("dns_challenge_record_sha256")?.hash()?;
            o.get("publisher_account_id")?.id()?;
            let policy =
                o.get("policy")?.one_of(&["no-training", "no-training-commercial", "no-training-generative"])?;
            let (withdraws, withdrawn_at) = match &*read_kind(o, &["domain_optout", "domain_optout_withdrawal"])? {
                "domain_optout" => o.optional("effective_from", Field::time).map(|_| (None, None))?,
                _ => (Some(o.get("withdraws_submission_id")?.id()?), Some(o.get("withdrawn_at")?.time()?)),
            };
            let (domain, leaf) = (o.get("domain")?.domain()?, Hash::leaf(o.canonical_without(&[])?));
            let (entry, realm) = (Entry::read(o, domain, withdraws, leaf)?, Realm::read(o)?);
            let message = match &entry.withdraws {
                None => realm.message("optout", &[&entry.id, &entry.domain, &policy]),
                Some(optout) => realm.message("withdrawal", &[&entry.id, &entry.domain, optout]),
            };
            Ok(Self { entry, realm, message, verified_at: o.get("dns_verified_at")?.time()?, withdrawn_at })
        })
    }
}

pub struct Batch {
    pub signed: Signed,
    pub id: String,
    pub root: Hash,
    pub size: u64,
}

impl Batch {
    pub fn read(field: Field) -> Checked<Self> {
        field.closed(|o| {
            read_kind(o, &["optout_batch"])?;
            o.get("started_at")?.time()?;
            o.get("closed_at")?.time()?;
            o.get("tree_construction")?.one_of(&["rfc6962-style"])?;
            let id = o.get("batch_id")?.id()?;
            let (root, size) = (o.get("merkle_root_sha256_hex")?.hash()?, o.get("leaf_count")?.positive()?);
            Ok(Self { signed: Signed::read(o, "batch", &[&id, &root, &size])?, id, root, size })
        })
    }
}

/// A new key's word for a tree of batches' signed messages.
pub struct Reattestation {
    pub signed: Signed,
    pub root: Hash,
    pub size: u64,
}

impl Reattestation {
    pub fn read(field: Field) -> Checked<Self> {
        field.closed(|o| {
            read_kind(o, &["registry_reattestation"])?;
            o.get("issued_at")?.time()?;
            let (root, size) = (o.get("batches_root_sha256_hex")?.hash()?, o.get("batch_count")?.positive()?);
            Ok(Self { signed: Signed::statement(o)?.0, root, size })
        })
    }
}
